//! Opens a run database, and no other file.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, OpenFlags, TransactionBehavior};

use crate::history::error::{HistoryError, StoreError};

/// The newest schema that this release reads, and the one that it writes.
const VERSION: u32 = 2;
/// The tables that version 2 adds.
const ADDED_TABLES: &str = include_str!("version_2.sql");

/// Marks the file as ours, in SQLite's header.
const APPLICATION_ID: [u8; 4] = *b"WLRS";

#[derive(Debug)]
pub(in crate::history) struct Database {
    path: PathBuf,
    connection: Connection,
    is_writing: bool,
}

impl Database {
    /// Opens a file that exists, and never changes it.
    pub(in crate::history) fn read(path: &Path) -> Result<Self, HistoryError> {
        Self::open(path, OpenFlags::SQLITE_OPEN_READ_ONLY)
    }

    /// Opens a file that exists.
    pub(in crate::history) fn edit(path: &Path) -> Result<Self, HistoryError> {
        Self::open(path, OpenFlags::SQLITE_OPEN_READ_WRITE)
    }

    /// Opens a file, and creates it if it is missing or empty.
    pub(super) fn create(path: &Path) -> Result<Self, HistoryError> {
        Self::open(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)
    }

    fn open(path: &Path, flags: OpenFlags) -> Result<Self, HistoryError> {
        let may_create = flags.contains(OpenFlags::SQLITE_OPEN_CREATE);
        check_header(path, may_create).map_err(|fault| fault.at(path))?;
        let database = Self::connect(path, flags)?;
        database.query(|connection| {
            match version(connection)? {
                0 if may_create => Ok(connection.execute_batch(&format!(
                    "BEGIN; PRAGMA application_id = {}; PRAGMA user_version = {VERSION}; {} {ADDED_TABLES} COMMIT",
                    u32::from_be_bytes(APPLICATION_ID),
                    include_str!("version_1.sql"),
                ))?),
                0 => Err(StoreError::refused("holds no blocks")),
                1..=VERSION => stand_in_for_missing_tables(connection),
                newer => Err(StoreError::refused(format!(
                    "has version {newer}, and this release reads {VERSION}: upgrade Walras"
                ))),
            }
        })?;
        Ok(database)
    }

    /// A second connection. Reading the header again would cost the first one its locks, since
    /// closing any handle on a file releases all of a process's locks on it.
    pub(super) fn reader(&self) -> Result<Self, HistoryError> {
        let reader = Self::connect(&self.path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        reader.query(stand_in_for_missing_tables)?;
        Ok(reader)
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self, HistoryError> {
        // With a folder in front, names such as `:memory:` mean nothing special to SQLite.
        let mut connection = Connection::open_with_flags(Path::new(".").join(path), flags)
            .map_err(|error| StoreError::from(error).at(path))?;
        connection.set_transaction_behavior(TransactionBehavior::Immediate);
        Ok(Self { path: path.to_owned(), connection, is_writing: false })
    }

    pub(in crate::history) fn path(&self) -> &Path {
        &self.path
    }

    pub(in crate::history) fn refuse(&self, cause: impl Into<String>) -> HistoryError {
        StoreError::refused(cause).at(&self.path)
    }

    pub(super) fn query<T>(
        &self,
        read: impl FnOnce(&Connection) -> Result<T, StoreError>,
    ) -> Result<T, HistoryError> {
        read(&self.connection).map_err(|fault| fault.at(&self.path))
    }

    /// Makes all of the writes or none.
    pub(super) fn commit(
        &mut self,
        write: impl FnOnce(&Connection) -> Result<(), StoreError>,
    ) -> Result<(), HistoryError> {
        let was_writing = std::mem::replace(&mut self.is_writing, true);
        self.query(|connection| {
            if !was_writing {
                // With a write-ahead log a commit does not wait for the disk, nor for a report.
                connection
                    .execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?;
                migrate(connection)?;
            }
            let transaction = connection.unchecked_transaction()?;
            write(&transaction)?;
            Ok(transaction.commit()?)
        })
    }
}

impl Drop for Database {
    /// Leaves one plain file, which can be copied and read anywhere. If that fails, the log stays
    /// beside it and is taken up at the next opening.
    fn drop(&mut self) {
        if self.is_writing {
            _ = self.connection.busy_timeout(Duration::ZERO);
            _ = self.connection.execute_batch("PRAGMA journal_mode = DELETE");
        }
    }
}

fn version(connection: &Connection) -> Result<u32, StoreError> {
    Ok(connection.pragma_query_value(None, "user_version", |row| row.get(0))?)
}

/// Lets a file of version 1 be read unchanged, with empty tables that only this connection has.
fn stand_in_for_missing_tables(connection: &Connection) -> Result<(), StoreError> {
    if version(connection)? == 1 {
        let tables = ADDED_TABLES.replace("CREATE TABLE", "CREATE TEMP TABLE");
        connection.execute_batch(&format!("PRAGMA temp_store = MEMORY; {tables}"))?;
    }
    Ok(())
}

/// Brings a file of version 1 to version 2, just before the first write to it.
fn migrate(connection: &Connection) -> Result<(), StoreError> {
    if version(connection)? == 1 {
        let transaction = connection.unchecked_transaction()?;
        transaction.execute_batch(&format!(
            "DROP TABLE temp.effects; DROP TABLE temp.slides; DROP TABLE temp.backruns;
             {ADDED_TABLES} PRAGMA user_version = 2"
        ))?;
        transaction.commit()?;
    }
    Ok(())
}

/// Looks before SQLite does, which would roll back or checkpoint another program's database.
fn check_header(path: &Path, may_create: bool) -> Result<(), StoreError> {
    let header = match read_header(path) {
        Err(error) if may_create && error.kind() == io::ErrorKind::NotFound => return Ok(()),
        header => header?,
    };
    let is_ours = header.starts_with(MAGIC) && header.ends_with(&APPLICATION_ID);
    if is_ours || (may_create && header.is_empty() && path.is_file()) {
        Ok(())
    } else {
        Err(StoreError::refused("is not a Walras run database, and was left as it is"))
    }
}

const MAGIC: &[u8] = b"SQLite format 3\0";

pub(in crate::history) fn is_sqlite(path: &Path) -> bool {
    read_header(path).is_ok_and(|header| header.starts_with(MAGIC))
}

/// The header up to and with the application id. Pipes and devices have none.
fn read_header(path: &Path) -> io::Result<Vec<u8>> {
    let mut header = Vec::new();
    let kind = path.metadata()?.file_type();
    if kind.is_file() || kind.is_dir() {
        File::open(path)?.take(72).read_to_end(&mut header)?;
    }
    Ok(header)
}
