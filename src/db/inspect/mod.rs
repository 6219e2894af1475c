//! Looking at a database that may be damaged: `verify` names the damage, and `salvage` copies what
//! it has spared. Neither takes the lock or changes a file, so both work beside a writer.

mod commits;
mod damage;
mod doubt;
mod indexes;
mod orphans;
mod salvage;
mod survey;
mod verify;
mod walk;

pub use damage::Damage;
pub use doubt::{Doubt, DoubtfulRange};
pub use salvage::{Salvage, SalvagedTable, salvage};
pub use verify::{Verification, verify};
