//! The compressed formats that commands read and write.

use std::io::{self, BufRead, Write};

use anyhow::Result;
use file_format::FileFormat;

use crate::foreign;

/// Large key files are often packed with `zstd --long=31`. No decoder may take more memory than that window.
const WINDOW_LOG: u32 = if usize::BITS >= 64 { 31 } else { 30 };

/// A way to compress a file.
#[derive(Clone, Copy)]
pub enum Packing {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Packing {
    /// That of a file which begins with `start`.
    pub fn of_start(start: &[u8]) -> Option<Self> {
        match (foreign::binary_type(start)?, start) {
            (FileFormat::Gzip, _) => Some(Self::Gzip),
            // pzstd starts with a frame that is to be skipped.
            (FileFormat::Zstandard, _) | (_, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]) => {
                Some(Self::Zstd)
            }
            (FileFormat::Xz, _) => Some(Self::Xz),
            (FileFormat::Bzip2, _) => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// That which the `ending` of a file's name stands for.
    pub fn of_ending(ending: &str) -> Option<Self> {
        match ending {
            "gz" => Some(Self::Gzip),
            "zst" => Some(Self::Zstd),
            "xz" => Some(Self::Xz),
            "bz2" => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// What a message calls it.
    pub fn name(self) -> &'static str {
        ["gzip", "zstd", "xz", "bzip2"][self as usize]
    }

    /// Copies what each member of `packed` holds to `plain`. Zeros may follow a member, as they do on a tape.
    pub fn unpack(self, packed: &mut dyn BufRead, plain: &mut dyn Write) -> Result<()> {
        while let buffered @ [first, ..] = packed.fill_buf()? {
            if *first == 0 {
                let zeros = buffered.iter().take_while(|&&byte| byte == 0).count();
                packed.consume(zeros);
                continue;
            }
            let packed = &mut *packed;
            match self {
                Self::Gzip => io::copy(&mut flate2::bufread::GzDecoder::new(packed), plain),
                Self::Bzip2 => io::copy(&mut bzip2::bufread::BzDecoder::new(packed), plain),
                Self::Xz => {
                    use liblzma::stream::{CONCATENATED, Stream};
                    let stream = Stream::new_stream_decoder(1 << WINDOW_LOG, CONCATENATED)?;
                    io::copy(
                        &mut liblzma::bufread::XzDecoder::new_stream(packed, stream),
                        plain,
                    )
                }
                Self::Zstd => {
                    let mut decoder = zstd::Decoder::with_buffer(packed)?.single_frame();
                    decoder.window_log_max(WINDOW_LOG)?;
                    io::copy(&mut decoder, plain)
                }
            }?;
        }
        Ok(())
    }

    /// Packs what `fill` writes into `file`.
    pub fn pack(
        self,
        file: &mut dyn Write,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Gzip => {
                let mut packer = flate2::write::GzEncoder::new(file, Default::default());
                fill(&mut packer).map(|()| packer.finish())
            }
            Self::Bzip2 => {
                let mut packer = bzip2::write::BzEncoder::new(file, Default::default());
                fill(&mut packer).map(|()| packer.finish())
            }
            Self::Xz => {
                let mut packer = liblzma::write::XzEncoder::new(file, 6);
                fill(&mut packer).map(|()| packer.finish())
            }
            Self::Zstd => {
                let mut packer = zstd::Encoder::new(file, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                packer.include_checksum(true)?;
                fill(&mut packer).map(|()| packer.finish())
            }
        }??;
        Ok(())
    }
}
