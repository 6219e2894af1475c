//! The files of a folder as one stream of bytes.
//!
//! ```text
//! stream = "RKSTSNP1" | file ... | 0: u8
//! file   = length of the name: u8 | name | length of the contents: little-endian u64 | contents
//! ```
//!
//! The stream has no checksum, since each file of a store has its own. Both ends hold one buffer at a time.

use std::io::{self, ErrorKind};
use std::path::Path;

use tokio::fs::{self, File};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

use crate::folder::cannot;

const MAGIC: &[u8; 8] = b"RKSTSNP1";
const BUFFER_BYTES: usize = 256 << 10;

/// Writes every file in `folder` to `output`.
pub async fn send(folder: &Path, output: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
    output.write_all(MAGIC).await?;
    let mut files = fs::read_dir(folder).await.map_err(cannot("list", folder))?;
    while let Some(file) = files.next_entry().await.map_err(cannot("list", folder))? {
        let path = file.path();
        let sent = send_file(&path, file.file_name().as_encoded_bytes(), output).await;
        sent.map_err(cannot("send", &path))?;
    }
    output.write_u8(0).await?;
    output.flush().await
}

async fn send_file(
    path: &Path,
    name: &[u8],
    output: &mut (impl AsyncWrite + Unpin),
) -> io::Result<()> {
    let mut file = File::open(path).await?;
    let length = file.metadata().await?.len();
    let name_length = u8::try_from(name.len()).map_err(|_| invalid("its name is too long"))?;
    output
        .write_all(&[&[name_length], name, &length.to_le_bytes()].concat())
        .await?;
    copy_exactly(&mut file, output, length).await
}

/// Writes the files of a stream into the empty `folder`, and syncs each. It reads nothing past the stream's end.
pub async fn receive(folder: &Path, input: &mut (impl AsyncRead + Unpin)) -> io::Result<()> {
    let mut magic = [0; MAGIC.len()];
    input.read_exact(&mut magic).await?;
    if &magic != MAGIC {
        return Err(invalid("the stream does not start as a snapshot does"));
    }
    loop {
        let mut name = vec![0; usize::from(input.read_u8().await?)];
        if name.is_empty() {
            return Ok(());
        }
        input.read_exact(&mut name).await?;
        let name = String::from_utf8_lossy(&name);
        if !is_plain(&name) {
            return Err(invalid(&format!(
                "{name:?} is not the name of a store's file"
            )));
        }
        let path = folder.join(&*name);
        receive_file(&path, input)
            .await
            .map_err(cannot("fill", &path))?;
    }
}

async fn receive_file(path: &Path, input: &mut (impl AsyncRead + Unpin)) -> io::Result<()> {
    let length = input.read_u64_le().await?;
    let mut file = File::create_new(path).await?;
    copy_exactly(input, &mut file, length).await?;
    // The flush reports a failure of the last write, which the sync would not.
    file.flush().await?;
    file.sync_all().await
}

async fn copy_exactly(
    from: &mut (impl AsyncRead + Unpin),
    to: &mut (impl AsyncWrite + Unpin),
    length: u64,
) -> io::Result<()> {
    let mut from = BufReader::with_capacity(BUFFER_BYTES, from.take(length));
    let copied = tokio::io::copy_buf(&mut from, to).await?;
    if copied < length {
        let message = format!("the data ends after {copied} of {length} bytes");
        return Err(io::Error::new(ErrorKind::UnexpectedEof, message));
    }
    Ok(())
}

/// Whether `name` can only mean a file directly in the folder, on any system.
fn is_plain(name: &str) -> bool {
    let is_word =
        |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphanumeric());
    // Windows takes these for devices, in any folder and with any extension.
    let stem = name.split('.').next().unwrap_or(name).to_ascii_uppercase();
    let is_device = matches!(
        stem.trim_end_matches(|letter: char| letter.is_ascii_digit()),
        "AUX" | "COM" | "CON" | "LPT" | "NUL" | "PRN"
    );
    name.split('.').all(is_word) && !is_device
}

fn invalid(message: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message)
}
