//! Calls that need only keys unpack no value, as a counting allocator shows.

use rankstore::Options;

use crate::{alone, peak_heap, scratch};

const VALUE_LEN: usize = 10 << 20;

#[test]
fn removals_beside_a_large_compressed_value_do_not_unpack_it() {
    alone(|| {
        let folder = scratch();
        let db = Options::new().threads(false).open(&folder).unwrap();
        let table = db.table::<(u8, u8)>("t").unwrap();
        table.set_compression(true).unwrap();
        let large = vec![7; VALUE_LEN];
        let value = |key: u8| {
            if key.is_multiple_of(8) {
                &[][..]
            } else {
                &large
            }
        };
        (table.bulk_load((0..=8).map(|key| ((key, 0), value(key))))).unwrap();
        assert!(peak_heap(|| drop(table.get((1, 0)).unwrap())) >= VALUE_LEN);
        let heap = peak_heap(|| {
            assert!(table.remove((8, 0)).unwrap().is_some());
            assert!(table.remove((0, 0)).unwrap().is_some());
            assert_eq!(table.remove_range((2, 0)..(3, 0)).unwrap(), 1);
            assert_eq!(table.remove_prefix((5,)).unwrap(), 1);
            let mut batch = db.batch();
            batch.remove(&table, (7, 0));
            batch.commit().unwrap();
            let keys = table.iter().unwrap().keys().map(|key| key.unwrap().0);
            assert!(keys.eq([1, 3, 4, 6]));
        });
        assert!(heap < VALUE_LEN / 4, "{heap} bytes of heap");
    });
}
