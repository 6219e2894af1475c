//! `data fetch`: SOSD's four data sets, and where they are served.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};

use super::download::Download;
use crate::exit::Usage;
use crate::text;

const ZENODO: &str = "https://zenodo.org/records/15240501/files";

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Name {
    /// 0.8 GB of book popularities, with repeats
    #[value(alias = "books_200M_uint32")]
    Books,
    /// 1.6 GB of user ids, with a few huge outliers
    #[value(alias = "fb_200M_uint64")]
    Fb,
    /// 1.6 GB of edit times, over half of them repeats
    #[value(alias = "wiki_ts_200M_uint64")]
    Wiki,
    /// 6.4 GB of map cells, rough at every scale
    #[value(alias = "osm_cellids_800M_uint64")]
    Osm,
}

impl Name {
    /// The file's name, length and MD5.
    fn file(self) -> (&'static str, u64, &'static str) {
        match self {
            Self::Books => (
                "books_200M_uint32",
                800_000_008,
                "55845580be1554d82be1c0dda416005c",
            ),
            Self::Fb => (
                "fb_200M_uint64",
                1_600_000_008,
                "679eff3bfbc80572b30f6575b40b6918",
            ),
            Self::Wiki => (
                "wiki_ts_200M_uint64",
                1_600_000_008,
                "4f1402b1c476d67f77d2da4955432f7d",
            ),
            Self::Osm => (
                "osm_cellids_800M_uint64",
                6_400_000_008,
                "70670bf41196b9591e07d0128a281b9a",
            ),
        }
    }
}

/// The arguments of `data fetch`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The data set, by this name or by its file's
    name: Name,
    /// The folder to put it in
    #[arg(long, default_value = ".")]
    dir: PathBuf,
    /// Download URL/<file name> in place of the copy on Zenodo
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// Give up after this many retries in a row that get no further
    #[arg(long, value_name = "N", default_value_t = 5)]
    retries: u32,
}

/// Downloads the set, and prints its path.
pub fn run(args: &Args) -> Result<()> {
    let (file, bytes, md5) = args.name.file();
    let url = match &args.mirror {
        None => format!("{ZENODO}/{file}?download=1"),
        Some(mirror) if mirror.starts_with("http://") || mirror.starts_with("https://") => {
            format!("{}/{file}", mirror.trim_end_matches('/'))
        }
        Some(_) => return Err(Usage("a mirror starts with http:// or https://".into()).into()),
    };
    let download = Download {
        url,
        bytes,
        md5: md5.to_owned(),
        retries: args.retries,
        first_pause: Duration::from_millis(500),
    };
    let path = args.dir.join(file);
    download
        .save_as(&path)
        .with_context(|| format!("cannot fetch {file}"))?;
    Ok(writeln!(
        io::stdout(),
        "{}",
        text::printable(&path.to_string_lossy())
    )?)
}
