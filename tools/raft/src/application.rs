//! What a program supplies to have its tables replicated.

use openraft::RaftTypeConfig;
use openraft::type_config::alias::{DOf, ROf};
use rankstore::{Db, Transaction};

/// Your tables, and what a request does to them.
pub trait Application: Sized + Send + Sync + 'static {
    /// The type that [`openraft::declare_raft_types`] made. Its `D` is your request, and its `R` your response.
    ///
    /// `R` must implement `Default`, which answers the entries that openraft writes for itself.
    type Types: RaftTypeConfig;

    /// Opens the tables and their indexes, and creates those that are missing. It must write no rows.
    ///
    /// It is called when the node starts, and again for each snapshot that the node installs. The table
    /// name `raft` is taken.
    fn open(db: &Db) -> rankstore::Result<Self>;

    /// Carries out a request that the cluster has committed. Several requests may share `tx`.
    ///
    /// Every node must reach the same result, so use only the request and what `tx` reads. A clock, a
    /// random number or an expiring table would let the nodes drift apart.
    ///
    /// An error aborts `tx` and stops the node, which tries the request again when it restarts. That suits
    /// a full disk. To refuse a request, check it before you write, and return a response that says so.
    fn apply(
        &self,
        tx: &mut Transaction<'_>,
        request: DOf<Self::Types>,
    ) -> rankstore::Result<ROf<Self::Types>>;
}
