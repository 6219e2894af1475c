//! What the store needs of every system's files, above all of those that are mapped.

use std::io::ErrorKind::{NotFound, WouldBlock};
use std::path::PathBuf;
use std::sync::Arc;

use tempfile::TempDir;

use crate::{FileSystem, Name, Os};

fn held<const N: usize>(names: [Name; N]) -> (TempDir, Arc<dyn FileSystem>, [PathBuf; N]) {
    let folder = tempfile::tempdir().unwrap();
    let fs = Os.hold(folder.path()).unwrap();
    let paths = names.map(|name| folder.path().join(name.to_string()));
    (folder, fs, paths)
}

#[test]
fn a_deleted_file_loses_its_name_at_once_and_stays_mapped() {
    let (folder, fs, [run]) = held([Name::Part(1)]);
    fs.create(&run).unwrap().write_at(0, b"old").unwrap();
    let mapping = fs.map(&run).unwrap();
    fs.remove(&run).unwrap();
    assert_eq!(fs.list(folder.path()).unwrap(), [""; 0]);
    assert_eq!(fs.read(&run).unwrap_err().kind(), NotFound);
    assert_eq!(fs.remove(&run).unwrap_err().kind(), NotFound);
    assert_eq!(*mapping, *b"old");
    drop(mapping);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn creating_a_file_again_leaves_the_mapping_of_the_old_one_alone() {
    let (_folder, fs, [run]) = held([Name::Part(1)]);
    fs.create(&run).unwrap().write_at(0, b"old").unwrap();
    let mapping = fs.map(&run).unwrap();
    fs.create(&run).unwrap().write_at(0, b"new").unwrap();
    assert_eq!(fs.read(&run).unwrap(), b"new");
    assert_eq!(*mapping, *b"old");
}

#[test]
fn an_index_is_replaced_while_it_is_mapped() {
    let (_folder, fs, [old, new]) = held([Name::Index(1), Name::NewIndex(1)]);
    fs.create(&old).unwrap().write_at(0, b"old").unwrap();
    fs.create(&new).unwrap().write_at(0, b"new").unwrap();
    let mapping = fs.map(&old).unwrap();
    fs.rename(&new, &old).unwrap();
    assert_eq!(fs.read(&old).unwrap(), b"new");
    assert_eq!(*mapping, *b"old");
}

#[test]
fn a_lock_keeps_out_its_own_process_until_it_is_dropped() {
    let (_folder, fs, [path]) = held([Name::Lock]);
    let lock = fs.lock(&path).unwrap();
    assert_eq!(fs.lock(&path).unwrap_err().kind(), WouldBlock);
    drop(lock);
    fs.lock(&path).unwrap();
}

#[test]
fn a_file_cannot_be_held_as_a_folder() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(Os.hold(file.path()).is_err());
}
