//! The `rankstore` command.

fn main() -> std::process::ExitCode {
    rankstore_tools::cli::main()
}
