//! Saved indexes that are damaged, forged, or not what the caller expects.

use std::fs;
use std::path::{Path, PathBuf};

use rand::SeedableRng;
use rand::rngs::StdRng;
use rankstore::Error;
use rankstore::index::OwnedIndex;
use tempfile::TempDir;
use xxhash_rust::xxh3::xxh3_64;

use crate::oracle::ragged;

fn saved(keys: &[u64]) -> (TempDir, PathBuf, Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys.index");
    OwnedIndex::new(keys).unwrap().save(&path).unwrap();
    let bytes = fs::read(&path).unwrap();
    (folder, path, bytes)
}

fn refusal(path: &Path, bytes: &[u8]) -> Error {
    fs::write(path, bytes).unwrap();
    let error = OwnedIndex::<u64>::open(path).unwrap_err();
    assert!(error.to_string().contains("keys.index"), "{error}");
    error
}

#[test]
fn any_changed_byte_or_length_is_noticed() {
    let (_folder, path, mut bytes) = saved(&ragged(&mut StdRng::seed_from_u64(1), 100));
    for at in 0..bytes.len() {
        assert!(matches!(
            refusal(&path, &bytes[..at]),
            Error::Damaged { .. }
        ));
        bytes[at] ^= 0x10;
        let is_newer = matches!(refusal(&path, &bytes), Error::NewerFormat { .. });
        assert_eq!(is_newer, (8..12).contains(&at));
        let is_key = (64..864).contains(&at);
        assert_eq!(OwnedIndex::<u64>::open_unverified(&path).is_ok(), is_key);
        bytes[at] ^= 0x10;
    }
    bytes.push(0);
    assert!(refusal(&path, &bytes).to_string().contains("length"));
}

#[test]
fn forged_keys_and_models_never_lead_outside_the_keys() {
    // So many keys take the staged code for batches.
    let keys = ragged(&mut StdRng::seed_from_u64(2), 33_000);
    let queries = Vec::from_iter(keys.iter().copied().step_by(163).chain([0, u64::MAX]));
    let (_folder, path, good) = saved(&keys);
    let (model, mut opened) = (64 + 8 * keys.len(), 0);
    for at in (model..good.len()).take(300) {
        let mut bytes = good.clone();
        bytes[at] ^= 1 << (at % 7 + 1);
        bytes[64..model].rotate_left(at % 2 * 40_001);
        let hash = xxh3_64(&bytes[model..]);
        bytes[44..52].copy_from_slice(&hash.to_le_bytes());
        let checksum = crc32fast::hash(&bytes[..60]);
        bytes[60..64].copy_from_slice(&checksum.to_le_bytes());
        fs::write(&path, bytes).unwrap();
        if let Ok(index) = OwnedIndex::<u64>::open_unverified(&path) {
            let singly = queries.iter().map(|&q| index.rank(q));
            assert!(
                singly
                    .chain(index.rank_many(&queries))
                    .all(|rank| rank <= keys.len())
            );
            opened += 1;
        }
    }
    assert!(opened > 100, "{opened}");
}

#[test]
fn another_key_type_or_a_bad_path_is_refused_with_its_cause() {
    let (folder, path, bytes) = saved(&[1, 2, 3]);
    let error = OwnedIndex::<f64>::open(&path).unwrap_err().to_string();
    assert!(
        error.ends_with("keys.index has keys of type u64, not f64"),
        "{error}"
    );

    let (index, inner) = (
        OwnedIndex::<u64>::open(&path).unwrap(),
        folder.path().join("inner"),
    );
    fs::create_dir(&inner).unwrap();
    for bad in [inner.clone(), inner.join("missing/index")] {
        assert!(matches!(index.save(&bad), Err(Error::Io { path, .. }) if path == bad));
        assert!(matches!(
            OwnedIndex::<u64>::open(&bad),
            Err(Error::Io { .. })
        ));
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    assert_eq!(fs::read(&path).unwrap(), bytes);
}

#[test]
fn an_open_index_outlives_its_file() {
    let (_folder, path, _) = saved(&[1, 2, 3]);
    let old = OwnedIndex::<u64>::open(&path).unwrap();
    OwnedIndex::new(&[7u64]).unwrap().save(&path).unwrap();
    assert!(old.keys().eq([1, 2, 3]));
    assert!(OwnedIndex::<u64>::open(&path).unwrap().keys().eq([7]));
}

#[cfg(unix)]
#[test]
fn saving_again_keeps_a_link_and_the_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let (folder, path, _) = saved(&[1, 2, 3]);
    let link = folder.path().join("link");
    symlink(&path, &link).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    // These take several writes.
    let keys = Vec::from_iter(0..600_000u64);
    OwnedIndex::new(&keys).unwrap().save(&link).unwrap();
    assert!(link.is_symlink() && OwnedIndex::<u64>::open(&path).unwrap().keys().eq(keys));
    assert_eq!(
        fs::metadata(&path).unwrap().permissions().mode() & 0o777,
        0o600
    );
}
