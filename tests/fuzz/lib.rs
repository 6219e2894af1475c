//! What the fuzz targets share with the fault tests.

#[path = "../faults/disk/mod.rs"]
pub mod disk;
#[path = "../faults/forgery.rs"]
pub mod forgery;
