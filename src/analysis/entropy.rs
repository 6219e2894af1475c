//! The entropy of a partition, and the cost of its radii.

/// The entropy in bits of a distribution. Over the masses of leaves this is H(Π), the least that
/// routing by comparisons can cost.
pub fn entropy(masses: impl IntoIterator<Item = f64>) -> f64 {
    let masses = masses.into_iter().map(|mass| (mass, ()));
    expectation(masses, |share, ()| -share.log2())
}

/// Gap in bits for leaves given as `(mass, radius)`: H(Π) plus the mean of `log2(1 + radius)`.
pub fn gap(leaves: impl IntoIterator<Item = (f64, usize)>) -> f64 {
    expectation(leaves, |share, radius| {
        (1.0 + radius as f64).log2() - share.log2()
    })
}

/// The mean of `value` over the items that have mass. `value` is told each one's share of it.
pub(super) fn expectation<T>(
    items: impl IntoIterator<Item = (f64, T)>,
    value: impl Fn(f64, T) -> f64,
) -> f64 {
    let items: Vec<_> = items.into_iter().filter(|item| item.0 > 0.0).collect();
    let total: f64 = items.iter().map(|item| item.0).sum();
    items.into_iter().fold(0.0, |sum, (mass, item)| {
        sum + mass / total * value(mass / total, item)
    })
}
