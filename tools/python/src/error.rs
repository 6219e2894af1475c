//! The library's errors as Python's exceptions.

use pyo3::exceptions::{
    PyFileExistsError, PyFileNotFoundError, PyOSError, PyRuntimeError, PyTimeoutError, PyTypeError,
    PyValueError,
};
use pyo3::{PyErr, Python, import_exception};
use rankstore::Error;

use crate::shutdown::is_finalizing;

import_exception!(rankstore._errors, ChangesGoneError);
import_exception!(rankstore._errors, DamagedError);
import_exception!(rankstore._errors, DuplicateError);
import_exception!(rankstore._errors, FeedMismatchError);
import_exception!(rankstore._errors, ForkedError);
import_exception!(rankstore._errors, LockedError);
import_exception!(rankstore._errors, NoSuchTableError);
import_exception!(rankstore._errors, ReadOnlyError);

/// Imports the package's exceptions ahead of their use, which may come at exit, when nothing can be imported.
pub fn import_exceptions(py: Python<'_>) {
    py.get_type::<ChangesGoneError>();
    py.get_type::<DamagedError>();
    py.get_type::<DuplicateError>();
    py.get_type::<FeedMismatchError>();
    py.get_type::<ForkedError>();
    py.get_type::<LockedError>();
    py.get_type::<NoSuchTableError>();
    py.get_type::<ReadOnlyError>();
}

/// The same error, in a form whose type and message can be looked at. PyO3 makes an error's object only
/// when it is looked at, in a way that panics in a finalizer at exit.
pub fn inspectable(py: Python<'_>, error: impl Into<PyErr>) -> PyErr {
    let error = error.into();
    if !is_finalizing() {
        return error;
    }
    error.restore(py);
    PyErr::fetch(py)
}

/// An exception. It can be made without the GIL, from either kind of error.
pub struct Failure(PyErr);

pub type Result<T> = std::result::Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        Self(match error {
            // Python picks the subclass by the number.
            Error::Io { cause, .. } => match cause.raw_os_error().filter(|_| cfg!(unix)) {
                Some(number) => PyOSError::new_err((number, message)),
                None => std::io::Error::new(cause.kind(), message).into(),
            },
            Error::Halted { .. } | Error::NewerFormat { .. } => PyOSError::new_err(message),
            Error::Damaged { .. } | Error::BrokenIndex { .. } => DamagedError::new_err(message),
            Error::Locked { .. } => LockedError::new_err(message),
            Error::NoDatabase { .. } => PyFileNotFoundError::new_err(message),
            Error::FolderInUse { .. } => PyFileExistsError::new_err(message),
            Error::ReadOnly | Error::MissingFunction { .. } => ReadOnlyError::new_err(message),
            Error::NoSuchTable { .. } => NoSuchTableError::new_err(message),
            Error::WrongKeyType { .. } | Error::WrongValueType { .. } => {
                PyTypeError::new_err(message)
            }
            Error::Duplicate { .. } => DuplicateError::new_err(message),
            Error::NestedWrite => PyRuntimeError::new_err(
                "this thread is already in a transaction or a load, and those do not nest",
            ),
            Error::IdleTransaction { .. } | Error::IdleProcess { .. } => {
                PyTimeoutError::new_err(message)
            }
            Error::ChangesGone { .. } => ChangesGoneError::new_err(message),
            Error::FeedMismatch { .. } => FeedMismatchError::new_err(message),
            Error::Forked => ForkedError::new_err(message),
            _ => PyValueError::new_err(message),
        })
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Failure> for PyErr {
    fn from(Failure(error): Failure) -> Self {
        error
    }
}
