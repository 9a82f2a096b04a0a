//! What the command line leaves in a folder.

use crate::reader::FARM;
use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// Each command that writes a file, and the file's name.
const WRITERS: [(&[&str], &str); 2] =
    [(&["convert", "-"], "out.lp"), (&["solve", "-", "--output"], "out.json")];

fn start(arguments: &[&str], output: &Path) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_orthant"));
    command.args(arguments).arg(output);
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

fn succeeds(arguments: &[&str], output: &Path) -> bool {
    let mut child = start(arguments, output);
    // A refusal may come before the input is read.
    let _ = child.stdin.take().unwrap().write_all(FARM.as_bytes());
    child.wait().unwrap().success()
}

#[test]
fn a_link_is_followed_and_a_mode_is_kept() {
    for (arguments, name) in WRITERS {
        let folder = tempfile::tempdir().unwrap();
        let [link, between, target] = [name, "between", "target"].map(|n| folder.path().join(n));
        symlink("between", &link).unwrap();
        symlink(name, &between).unwrap();
        assert!(!succeeds(arguments, &link), "a loop");

        fs::remove_file(&between).unwrap();
        symlink(&target, &between).unwrap();
        assert!(succeeds(arguments, &link) && target.is_file(), "a link to nothing yet");
        for mode in [0o600, 0o666] {
            fs::write(&target, "old").unwrap();
            fs::set_permissions(&target, Permissions::from_mode(mode)).unwrap();
            assert!(succeeds(arguments, &link) && link.is_symlink());
            assert!(fs::read_to_string(&target).unwrap().contains("oats"));
            assert_eq!(target.metadata().unwrap().permissions().mode() & 0o777, mode);
        }
        assert_eq!(folder.path().read_dir().unwrap().count(), 3);
    }
}

#[test]
fn a_pipe_is_written_to_and_not_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let (arguments, pipe) = (WRITERS[0].0, folder.path().join(WRITERS[0].1));
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let path = pipe.clone();
    let reading = std::thread::spawn(|| fs::read_to_string(path).unwrap());
    assert!(succeeds(arguments, &pipe) && pipe.metadata().unwrap().file_type().is_fifo());
    assert!(reading.join().unwrap().contains("oats"));
}

#[test]
fn an_end_while_reading_leaves_the_folder_as_it_was() {
    for (arguments, name) in WRITERS {
        let folder = tempfile::tempdir().unwrap();
        let output = folder.path().join(name);
        fs::write(&output, "old").unwrap();
        let mut child = start(arguments, &output);
        // More than a pipe holds, so the command has begun to read.
        child.stdin.as_mut().unwrap().write_all(&vec![b'\n'; 1 << 21]).unwrap();
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
        assert_eq!(fs::read_to_string(output).unwrap(), "old");
    }
}
