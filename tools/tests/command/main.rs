//! Tests of the `rankstore` command as its users meet it, and of the readers behind it.
#![allow(clippy::unwrap_used, clippy::panic)]

mod agreement;
mod bench_static;
mod data;
mod download;
mod help;
mod inspect;
mod manual;
mod readers;
mod sandbox;
mod transfer;
mod verbs;
