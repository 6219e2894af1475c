//! The routed learned index over a sorted slice.
