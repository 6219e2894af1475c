//! Profiles that follow `Comp(Δ) = κ · (1 + Δ)^-α`, and what that predicts for repair.

use super::entropy::expectation;

/// A power law for the number of segments that a region needs at each radius.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PowerLaw {
    /// How quickly segments fall with the radius: about 2 on random keys and 1 on rough ones.
    pub alpha: f64,
    /// The hardness: the segments that the law gives at radius 0.
    pub kappa: f64,
    /// The share of the variance of `log Comp` that the law explains; 1 is a perfect fit.
    pub r_squared: f64,
}

impl PowerLaw {
    /// A law that is known rather than fitted.
    pub fn new(alpha: f64, kappa: f64) -> Self {
        Self {
            alpha,
            kappa,
            r_squared: 1.0,
        }
    }

    /// Fits `(radius, segments)` points by least squares on logarithmic axes.
    ///
    /// Points with fewer than two segments lie on the floor of the profile and are left out. `None`
    /// if the others do not fall with the radius, or are too few to tell.
    pub fn fit(profile: impl IntoIterator<Item = (usize, usize)>) -> Option<Self> {
        let points: Vec<(f64, f64)> = profile
            .into_iter()
            .filter(|&(_, segments)| segments >= 2)
            .map(|(radius, segments)| ((1.0 + radius as f64).log2(), (segments as f64).log2()))
            .collect();
        let (x0, y0) = *points.first()?;
        // Measured from the first point, a constant coordinate has a variance of exactly 0.
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            let terms = points.iter().map(|(x, y)| term(x - x0, y - y0));
            terms.sum::<f64>() / points.len() as f64
        };
        let (mean_x, mean_y) = (mean(&|x, _| x), mean(&|_, y| y));
        let variance_x = mean(&|x, _| (x - mean_x).powi(2));
        let variance_y = mean(&|_, y| (y - mean_y).powi(2));
        let covariance = mean(&|x, y| (x - mean_x) * (y - mean_y));
        let alpha = -covariance / variance_x;
        (alpha > 0.0).then(|| Self {
            alpha,
            kappa: (y0 + mean_y + alpha * (x0 + mean_x)).exp2(),
            r_squared: covariance.powi(2) / (variance_x * variance_y),
        })
    }

    /// The segments that the law gives at `radius`.
    pub fn segments(&self, radius: usize) -> f64 {
        self.kappa * (1.0 + radius as f64).powf(-self.alpha)
    }
}

/// A stretch of keys, as the closed form sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// The queries that fall on it.
    pub mass: f64,
    /// Its rank diameter, which is the radius that it has with no atom.
    pub diameter: usize,
    /// Its profile.
    pub law: PowerLaw,
}

impl Region {
    /// A region with the given query mass, rank diameter and profile.
    pub fn new(mass: f64, diameter: usize, law: PowerLaw) -> Self {
        Self {
            mass,
            diameter,
            law,
        }
    }
}

/// The repair bits a query that the closed form predicts for `budget` atoms over `regions`:
/// `Σ p · log2(1 + min(R, max(1, (κ / (B_eff · p))^(1/α))))`.
///
/// `B_eff` is the budget plus one atom for each region. Add [`entropy`](super::entropy()) of the
/// masses for the whole cost of a lookup.
pub fn closed_form(regions: &[Region], budget: usize) -> f64 {
    let effective_budget = budget as f64 + regions.len() as f64;
    expectation(by_mass(regions), |share, region| {
        let PowerLaw { alpha, kappa, .. } = region.law;
        let radius = (kappa / (effective_budget * share)).powf(alpha.recip());
        (1.0 + radius.max(1.0).min(region.diameter as f64)).log2()
    })
}

/// The hard-mass profile W(t): the share of the queries on regions whose `κ / p` is at least
/// `threshold`. Mass that is still hard at a threshold near the budget keeps a wide window.
pub fn hard_mass(regions: &[Region], threshold: f64) -> f64 {
    expectation(by_mass(regions), |share, region| {
        f64::from(region.law.kappa / share >= threshold)
    })
}

fn by_mass(regions: &[Region]) -> impl Iterator<Item = (f64, &Region)> {
    regions.iter().map(|region| (region.mass, region))
}
