"""The errors that no built-in exception names well enough."""


class DamagedError(OSError):
    """A file does not hold what was written to it."""


class LockedError(OSError):
    """Another writer has the database open."""


class ReadOnlyError(PermissionError):
    """A write went to a snapshot, or to a database that is open read-only."""


class NoSuchTableError(LookupError):
    """The table does not exist, or has been dropped or renamed."""


class ForkedError(RuntimeError):
    """The database was opened before a fork, and this process is the child."""
