//! Gap, the closed form, power-law fits and rank spread.

use rankstore::analysis::{PowerLaw, RankSpread, Region, closed_form, entropy, gap, hard_mass};

use crate::assert_near;

/// The paper's 32 leaves, with α = 1 and a rank diameter of 256.
fn regions(mass_and_kappa: impl Fn(u32) -> (f64, f64)) -> Vec<Region> {
    let region = |(mass, kappa)| Region::new(mass, 256, PowerLaw::new(1.0, kappa));
    (1..=32).map(mass_and_kappa).map(region).collect()
}

fn one_hard_leaf() -> Vec<Region> {
    regions(|j| match j {
        1 => (0.25, 4096.0),
        _ => (0.75 / 31.0, 64.0),
    })
}

#[test]
fn the_running_example_comes_out() {
    assert_near(gap([(0.75, 1), (0.25, 4)]), 2.14176, 5e-6);
}

#[test]
fn leaves_without_mass_cost_nothing() {
    assert_eq!(gap([(0.0, 1000), (5.0, 3), (f64::NAN, 9)]), 2.0);
    assert_eq!(entropy([]), 0.0);
}

#[test]
fn the_closed_form_table_comes_out() {
    let uniform = regions(|_| (1.0, 256.0));
    let zipf = regions(|j| (f64::from(j).powf(-1.2), 256.0));
    for (regions, routing, repair) in [
        (uniform, 5.00, [7.01, 6.43, 5.71, 4.88]),
        (zipf, 3.75, [5.66, 5.18, 4.54, 3.78]),
        (one_hard_leaf(), 4.53, [6.05, 5.48, 4.77, 3.98]),
    ] {
        assert_near(entropy(regions.iter().map(|it| it.mass)), routing, 0.005);
        for (budget, bits) in [32, 64, 128, 256].into_iter().zip(repair) {
            assert_near(closed_form(&regions, budget), bits, 0.005);
        }
    }
}

#[test]
fn hard_mass_integrates_to_the_repair_deficiency() {
    let regions = one_hard_leaf();
    assert_near(hard_mass(&regions, 2000.0), 1.0, 1e-12);
    assert_near(hard_mass(&regions, 16_384.0 - 1e-6), 0.25, 1e-12);
    assert_eq!(hard_mass(&regions, 20_000.0), 0.0);

    let deficiency = |it: &Region| it.mass * (it.law.kappa / (64.0 * it.mass)).log2();
    let slice = |i| hard_mass(&regions, 64.0 * (f64::from(i) / 1000.0).exp2()) / 1000.0;
    let integral = (0..10_000).map(slice).sum();
    assert_near(integral, regions.iter().map(deficiency).sum(), 0.002);
}

#[test]
fn a_fit_recovers_its_law_and_ignores_the_floor() {
    let law = PowerLaw::new(1.5, 3e7);
    let radii = (0..14).map(|power| 1 << power);
    let profile = radii.map(|radius| (radius, law.segments(radius).round() as usize));
    let fitted = PowerLaw::fit(profile.chain([(1 << 20, 1), (1 << 30, 0)])).unwrap();
    assert_near(fitted.alpha, 1.5, 0.002);
    assert_near(fitted.kappa / 3e7, 1.0, 0.01);
    assert_near(fitted.r_squared, 1.0, 1e-5);

    let kinked = PowerLaw::fit([(0, 1024), (1, 1024), (3, 1024), (7, 2)]).unwrap();
    assert_near(kinked.r_squared, 0.6, 1e-9);
}

#[test]
fn a_profile_that_does_not_fall_has_no_law() {
    assert_eq!(PowerLaw::fit([]), None);
    assert_eq!(PowerLaw::fit([(0, 9), (4, 1)]), None);
    assert_eq!(PowerLaw::fit([(0, 7), (4, 7), (9, 7)]), None);
    assert_eq!(PowerLaw::fit([(6, 7), (6, 5), (6, 3)]), None);
}

#[test]
fn spread_tells_even_answers_from_one_hot_answer() {
    // Windows of radius 7 that slide along two leaves.
    let lookup = |i: usize, offset| (i / 800, i..i + 14, i + offset);
    let even = RankSpread::of((0..1600).map(|i| lookup(i, i % 8)));
    assert_near(even.residual_bits, 3.0, 1e-9);
    assert_near(even.ratio, 1.0, 1e-9);
    assert_near(even.support, 8.0, 1e-9);

    let hot = RankSpread::of((0..1600).map(|i| lookup(i, i / 800)));
    assert_eq!((hot.ratio, hot.support), (0.0, 1.0));
    assert_eq!(RankSpread::of([]), RankSpread::default());
}
