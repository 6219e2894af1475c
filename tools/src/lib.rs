//! The parts of the `rankstore` command. This is no stable API.
