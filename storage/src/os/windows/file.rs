//! An open file on Windows. Every transfer names its offset, so the cursor that it moves is unused.

use std::ffi::c_void;
use std::os::windows::fs::FileExt;
use std::os::windows::io::{AsRawHandle, RawHandle};
use std::{fs, io};

use zerocopy::FromBytes;

use crate::{File, FileId};

#[derive(Debug)]
pub struct OsFile(fs::File);

impl From<fs::File> for OsFile {
    fn from(file: fs::File) -> Self {
        Self(file)
    }
}

impl File for OsFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut done = 0;
        while done < bytes.len() {
            match self.0.seek_write(&bytes[done..], offset + done as u64)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                count => done += count,
            }
        }
        Ok(())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.seek_read(buffer, offset)
    }

    fn length(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    /// A longer file takes no space in a folder that is compressed.
    fn allocate(&self, _len: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn overwrites_in_place(&self) -> bool {
        false
    }

    fn window(&self, _range: std::ops::Range<u64>) -> io::Result<Box<dyn crate::Window>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn start_sync(&self) {}

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync_data()
    }

    fn is_deleted(&self) -> bool {
        StandardInfo::of(&self.0).is_some_and(|info| info.delete_pending != 0)
    }

    /// `FILE_ID_INFO`: the volume's serial number, and 128 bits for the file.
    fn id(&self) -> Option<FileId> {
        const FILE_ID_INFO: i32 = 18;
        information(&self.0, FILE_ID_INFO)
    }
}

/// `FILE_STANDARD_INFO`.
#[derive(FromBytes)]
#[repr(C)]
struct StandardInfo {
    allocation_size: i64,
    end_of_file: i64,
    number_of_links: u32,
    delete_pending: u8,
    directory: u8,
}

impl StandardInfo {
    fn of(file: &fs::File) -> Option<Self> {
        const FILE_STANDARD_INFO: i32 = 1;
        information(file, FILE_STANDARD_INFO)
    }
}

/// What the standard library does not give out. `T` has the layout of `class`.
#[allow(unsafe_code)]
fn information<T: FromBytes>(file: &fs::File, class: i32) -> Option<T> {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetFileInformationByHandleEx(
            file: RawHandle,
            class: i32,
            info: *mut c_void,
            size: u32,
        ) -> i32;
    }
    let (mut info, size) = (T::new_zeroed(), size_of::<T>() as u32);
    // SAFETY: the handle is open. The call writes at most `size` bytes to `info`, and any bytes are
    // a valid `T`.
    let status = unsafe {
        GetFileInformationByHandleEx(file.as_raw_handle(), class, (&raw mut info).cast(), size)
    };
    (status != 0).then_some(info)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_standard_information_is_read_by_its_layout() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(12_345).unwrap();
        let info = StandardInfo::of(file.as_file()).unwrap();
        assert_eq!((info.end_of_file, info.number_of_links), (12_345, 1));
        assert_eq!((info.delete_pending, info.directory), (0, 0));
    }
}
