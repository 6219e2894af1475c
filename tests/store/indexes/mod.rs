//! Secondary indexes.

mod declaring;
mod deriving;
mod model;

use rankstore::{Key, ValueFormat, View};

fn keys_of<E: Key, V: ValueFormat>(index: &View<E, V>) -> Vec<E> {
    index.iter().unwrap().keys().map(Result::unwrap).collect()
}

fn refusal<T>(result: rankstore::Result<T>) -> String {
    result.err().unwrap().to_string()
}
