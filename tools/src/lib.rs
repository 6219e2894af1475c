//! The parts of the `rankstore` command. Programs may rely on [`cli::main`], and on [`guest`] and
//! [`cli::main_with`], which race a contender of their own. The rest is no stable API.

mod analyze;
mod arguments;
mod bench;
pub mod cli;
#[doc(hidden)]
pub mod data;
pub mod dataset;
mod exit;
mod foreign;
pub mod guest;
mod heap;
mod huge_pages;
#[doc(hidden)]
pub mod import;
mod inspect;
#[doc(hidden)]
pub mod key;
mod key_width;
#[doc(hidden)]
pub mod keyfile;
#[doc(hidden)]
pub mod limits;
mod output;
mod packing;
mod progress;
mod report;
mod source;
mod store;
#[doc(hidden)]
pub mod text;
mod value;
mod workload;
