"""The errors that no built-in exception names well enough."""


class DamagedError(OSError):
    """A file does not hold what was written to it, or an index does not agree with its table."""


class DuplicateError(ValueError):
    """A unique index would have one key for two rows."""


class LockedError(OSError):
    """Another writer has the database open."""


class ReadOnlyError(PermissionError):
    """A write went to a snapshot, a read-only database, or a table that only Rust can write."""


class NoSuchTableError(LookupError):
    """The table or index does not exist, or has been dropped, renamed or replaced."""


class ForkedError(RuntimeError):
    """The database was opened before a fork, and this process is the child."""


class ChangesGoneError(LookupError):
    """The feed was asked for commits that are no longer kept. Start from a new copy."""


class FeedMismatchError(ValueError):
    """A commit or an incremental backup does not fit the store that it was meant for."""
