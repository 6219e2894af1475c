//! Tests of the `rankstore` command as its users meet it, and of the readers behind it.
#![allow(clippy::unwrap_used, clippy::panic)]

mod advice;
mod agreement;
mod bad_rows;
mod bench_static;
mod changes;
mod data;
mod download;
mod help;
mod indexes;
mod inspect;
mod limits;
mod manual;
mod meanings;
mod outputs;
mod parquet_files;
#[cfg(unix)]
mod permissions;
mod readers;
mod sandbox;
mod several_files;
mod tables;
mod terminal;
mod transfer;
mod value_types;
mod verbs;
