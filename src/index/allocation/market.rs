//! The shadow-price rule: each region buys atoms at one common price.
//!
//! At price λ a region takes the offer that minimises `cost + λ · atoms`. The least price at which
//! the budget suffices is found by bisection, and what is left over goes to the best single
//! upgrades. For any λ, the sum of those minima less `λ · budget` is a lower bound on the cost of
//! every choice within the budget; that is the dual bound.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Prices are searched between 2 to these powers. Masses sum to 1, and costs are below 2⁸.
const PRICE_EXPONENTS: (f64, f64) = (-64.0, 8.0);
const BISECTIONS: usize = 32;

/// One radius that a region could have.
#[derive(Clone, Copy, Debug)]
pub(super) struct Offer {
    /// The region's mass times the cost of repair at the radius.
    pub cost: f64,
    pub atoms: usize,
}

impl Offer {
    pub fn total(self, price: f64) -> f64 {
        self.cost + price * self.atoms as f64
    }
}

/// The first of the offers that are cheapest at `price`.
pub(super) fn cheapest(offers: &[Offer], price: f64) -> usize {
    let mut best = (0, f64::INFINITY);
    for (i, offer) in offers.iter().enumerate() {
        if offer.total(price) < best.1 {
            best = (i, offer.total(price));
        }
    }
    best.0
}

/// The least price at which the regions together take at most `budget` atoms. The first offer of
/// every region must take none.
pub(super) fn shadow_price(regions: &[Vec<Offer>], budget: usize) -> f64 {
    let (mut low, mut high) = PRICE_EXPONENTS;
    for _ in 0..BISECTIONS {
        let middle = low.midpoint(high);
        let price = middle.exp2();
        let demand = |offers: &Vec<Offer>| offers[cheapest(offers, price)].atoms;
        if regions.iter().map(demand).sum::<usize>() <= budget {
            high = middle;
        } else {
            low = middle;
        }
    }
    high.exp2()
}

/// The offer that each region takes: the cheapest at the shadow `price`, then upgrades in order of
/// saving per atom for as long as the budget allows.
pub(super) fn choose(regions: &[Vec<Offer>], budget: usize, price: f64) -> Vec<usize> {
    let mut chosen: Vec<usize> = regions.iter().map(|o| cheapest(o, price)).collect();
    let spent: usize = regions.iter().zip(&chosen).map(|(o, &i)| o[i].atoms).sum();
    let mut left = budget - spent;
    let upgrade = |region: usize, from: usize, left: usize| {
        let (rate, to) = best_upgrade(&regions[region], from, left)?;
        // Positive floats are ordered as their bits are.
        Some((rate.to_bits(), Reverse(region), to))
    };
    let mut upgrades: BinaryHeap<_> = (0..regions.len())
        .filter_map(|region| upgrade(region, chosen[region], left))
        .collect();
    while let Some((_, Reverse(region), to)) = upgrades.pop() {
        let offers = &regions[region];
        if let Some(rest) = (left + offers[chosen[region]].atoms).checked_sub(offers[to].atoms) {
            (left, chosen[region]) = (rest, to);
        }
        upgrades.extend(upgrade(region, chosen[region], left));
    }
    chosen
}

/// The affordable offer that saves most per added atom, with that rate.
fn best_upgrade(offers: &[Offer], from: usize, left: usize) -> Option<(f64, usize)> {
    let held = offers[from];
    let rate =
        |offer: Offer| (held.cost - offer.cost) / offer.atoms.saturating_sub(held.atoms) as f64;
    (0..offers.len())
        .filter(|&to| offers[to].cost < held.cost && offers[to].atoms <= held.atoms + left)
        .map(|to| (rate(offers[to]), to))
        .max_by(|a, b| a.0.total_cmp(&b.0))
}

/// A cost that no choice within `budget` goes below, if the offers understate nothing.
pub(super) fn dual_bound(regions: &[Vec<Offer>], budget: usize) -> f64 {
    let price = shadow_price(regions, budget);
    let envelope = |offers: &Vec<Offer>| offers[cheapest(offers, price)].total(price);
    (regions.iter().map(envelope).sum::<f64>() - price * budget as f64).max(0.0)
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    fn random_offers(rng: &mut StdRng) -> Vec<Offer> {
        let (mut cost, mut atoms) = (rng.random_range(0.1..4.0), 0);
        let next = |_| {
            let offer = Offer { cost, atoms };
            cost *= rng.random_range(0.3..1.0);
            atoms += rng.random_range(0..5);
            offer
        };
        (0..5).map(next).collect()
    }

    fn brute_force(regions: &[Vec<Offer>], budget: usize) -> f64 {
        let Some((offers, rest)) = regions.split_first() else {
            return 0.0;
        };
        let total =
            |offer: &Offer| Some(offer.cost + brute_force(rest, budget.checked_sub(offer.atoms)?));
        offers
            .iter()
            .filter_map(total)
            .fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn the_bound_and_the_choice_enclose_the_optimum() {
        let (mut optimal, mut optimal_at_price) = (0, 0);
        for seed in 0..1_000 {
            let rng = &mut StdRng::seed_from_u64(seed);
            let regions: Vec<_> = (0..5).map(|_| random_offers(rng)).collect();
            let budget = rng.random_range(0..40);
            let price = shadow_price(&regions, budget);
            let sum = |chosen: &[usize]| {
                let taken = regions.iter().zip(chosen).map(|(offers, &i)| offers[i]);
                taken.fold((0.0, 0), |sum, offer| {
                    (sum.0 + offer.cost, sum.1 + offer.atoms)
                })
            };
            let (cost, atoms) = sum(&choose(&regions, budget, price));
            let (best, bound) = (brute_force(&regions, budget), dual_bound(&regions, budget));
            assert!(atoms <= budget, "seed {seed}");
            assert!(bound <= best + 1e-9 && best <= cost + 1e-9, "seed {seed}");

            // At the shadow price alone, the choice is the best for the atoms that it takes.
            let at_price: Vec<_> = regions.iter().map(|it| cheapest(it, price)).collect();
            let (priced, spent) = sum(&at_price);
            assert!(
                (priced - brute_force(&regions, spent)).abs() < 1e-9,
                "seed {seed}"
            );
            assert!(
                cost <= bound + price * (budget - spent) as f64 + 1e-9,
                "seed {seed}"
            );
            optimal += usize::from(cost < best + 1e-9);
            optimal_at_price += usize::from(priced < best + 1e-9);
        }
        // Spending the leftover reaches the optimum in most cases that the price alone misses.
        assert!(
            2 * (1_000 - optimal) < 1_000 - optimal_at_price,
            "{optimal}, {optimal_at_price}"
        );
    }
}
