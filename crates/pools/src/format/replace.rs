//! Files that are replaced whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

/// Fills a file with `write`. Whatever happens meanwhile, the path holds the old file or the new.
///
/// A link stays a link, and a pipe or a device such as `/dev/stdout` is written to directly.
pub fn replace_file(path: &Path, write: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let Some((path, draft)) = with_draft(path)? else { return write(&File::create(path)?) };
    let file = claim(&draft)?;
    write(&file)
        .and_then(|()| file.sync_all())
        .and_then(|()| fs::rename(&draft, path))
        .inspect_err(|_| _ = fs::remove_file(&draft))
}

/// Fails where [`replace_file`] would for want of a folder or a permission, and changes nothing.
pub fn check_replaceable(path: &Path) -> io::Result<()> {
    let Some((_, draft)) = with_draft(path)? else { return Ok(()) };
    let _turn = claim(&draft)?;
    fs::remove_file(&draft)
}

/// Opens the draft empty, once no other writer has it. Its name is fixed, so that crashes leave at
/// most one behind.
fn claim(draft: &Path) -> io::Result<File> {
    loop {
        let file = File::options().write(true).create(true).truncate(false).open(draft)?;
        // Some file systems have no locks. And while we waited, the draft may have been renamed.
        if file.lock().is_err() || is_at(&file, draft)? {
            return file.set_len(0).map(|()| file);
        }
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let own = file.metadata()?;
    match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        found => found.map(|found| (found.dev(), found.ino()) == (own.dev(), own.ino())),
    }
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> io::Result<bool> {
    path.try_exists()
}

/// The file behind any link and a draft beside it, or `None` for a pipe or a device.
fn with_draft(path: &Path) -> io::Result<Option<(PathBuf, PathBuf)>> {
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(found) if !found.is_file() => Ok(None),
        _ => {
            let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
            let draft = path.with_added_extension("partial");
            Ok(Some((path, draft)))
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_write_that_fails_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("kept");
        replace_file(&path, |mut file| file.write_all(b"old")).unwrap();

        let full = |mut file: &File| file.write_all(b"new").and(Err(io::Error::other("full")));
        assert!(replace_file(&path, full).is_err());
        check_replaceable(&path).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_stays_a_link() {
        let folder = tempfile::tempdir().unwrap();
        let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
        fs::write(&target, "old").unwrap();
        std::os::unix::fs::symlink(&target, &link).unwrap();

        replace_file(&link, |mut file| file.write_all(b"new")).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(&target).unwrap(), b"new");
    }

    #[test]
    fn writers_of_one_file_take_turns() {
        let folder = tempfile::tempdir().unwrap();
        let path = &folder.path().join("file");
        let write = move |byte: u8| {
            for _ in 0..30 {
                check_replaceable(path).unwrap();
                replace_file(path, |mut file| (0..50).try_for_each(|_| file.write_all(&[byte])))
                    .unwrap();
                let read = fs::read(path).unwrap();
                assert_eq!(read, [read[0]; 50]);
            }
        };
        std::thread::scope(|scope| (0..4).for_each(|byte| _ = scope.spawn(move || write(byte))));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
