//! Entropy accounting for routed learned indexes.
