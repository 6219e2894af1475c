//! The learned index over an array. Keys and queries are copied before the GIL is released, so nothing
//! that Python does to an array can reach it.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use rankstore::index::{Number, OwnedIndex};

use crate::gil;

trait AnyIndex: Send + Sync {
    fn search(&self, queries: &Bound<'_, PyAny>, is_right: bool) -> PyResult<Vec<usize>>;
    fn copy_keys(&self, out: &Bound<'_, PyAny>) -> PyResult<()>;
}

impl<K: Number + Element + Send + Sync> AnyIndex for OwnedIndex<K> {
    fn search(&self, queries: &Bound<'_, PyAny>, is_right: bool) -> PyResult<Vec<usize>> {
        let py = queries.py();
        let queries = PyBuffer::<K>::get(queries)?.to_vec(py)?;
        Ok(gil::release(py, || match is_right {
            true => self.rank_many(&queries),
            false => self.lower_bound_many(&queries),
        }))
    }

    fn copy_keys(&self, out: &Bound<'_, PyAny>) -> PyResult<()> {
        PyBuffer::<K>::get(out)?.copy_from_slice(out.py(), &Vec::from_iter(self.keys()))
    }
}

fn build<K: Number + Element + Send + Sync + 'static>(
    keys: &Bound<'_, PyAny>,
) -> PyResult<Box<dyn AnyIndex>> {
    let (py, keys) = (keys.py(), PyBuffer::<K>::get(keys)?.to_vec(keys.py())?);
    match gil::release(py, move || OwnedIndex::new(&keys)) {
        Ok(index) => Ok(Box::new(index)),
        Err(error) => Err(PyValueError::new_err(error.to_string())),
    }
}

#[pyclass(frozen, module = "rankstore._native")]
pub struct Index(Box<dyn AnyIndex>);

#[pymethods]
impl Index {
    #[new]
    fn new(keys: &Bound<'_, PyAny>, dtype: &str) -> PyResult<Self> {
        let build = match dtype {
            "uint32" => build::<u32>,
            "uint64" => build::<u64>,
            "int32" => build::<i32>,
            "int64" => build::<i64>,
            _ => build::<f64>,
        };
        build(keys).map(Self)
    }

    /// `queries` have the keys' type, and `out` has as many unsigned words.
    fn search(
        &self,
        queries: &Bound<'_, PyAny>,
        is_right: bool,
        out: PyBuffer<usize>,
    ) -> PyResult<()> {
        out.copy_from_slice(queries.py(), &self.0.search(queries, is_right)?)
    }

    fn copy_keys(&self, out: &Bound<'_, PyAny>) -> PyResult<()> {
        self.0.copy_keys(out)
    }
}
