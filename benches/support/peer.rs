//! Other solvers, run by the scripts in `benches/piped`, which answer each line of JSON with one.

use super::Outcome;
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

const BENCHES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches");

/// A running script. It ends when this is dropped.
pub struct Peer {
    child: Child,
    answers: BufReader<ChildStdout>,
}

/// The interpreter of an environment under `target`, into which the peers are installed on first use.
fn python() -> Outcome<PathBuf> {
    let (home, wanted) = (
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("peers"),
        Path::new(BENCHES).join("requirements.txt"),
    );
    let python = home.join(if cfg!(windows) { "Scripts/python" } else { "bin/python" });
    let installed = home.join("requirements.txt");
    if std::fs::read(&installed).ok() != Some(std::fs::read(&wanted)?) {
        eprintln!("Installing the peers into {}", home.display());
        let ready = Command::new("python3").args(["-m", "venv"]).arg(&home).status()?.success()
            && Command::new(&python)
                .args(["-m", "pip", "-q", "install", "-r"])
                .arg(&wanted)
                .status()?
                .success();
        if !ready {
            return Err(
                "the peers could not be installed; they need Python 3.11 or later, with pip".into(),
            );
        }
        std::fs::copy(wanted, installed)?;
    }
    Ok(python)
}

impl Peer {
    pub fn start(script: &str) -> Outcome<Self> {
        let mut command = Command::new(python()?);
        command.current_dir(BENCHES).args(["-B", "-m", &format!("piped.{script}")]);
        command.env("OMP_NUM_THREADS", "1").env("OPENBLAS_NUM_THREADS", "1");
        // These would keep the peers from their fastest kernels.
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(child.stdout.take().ok_or("the peer has no output")?);
        Ok(Self { child, answers })
    }

    pub fn ask(&mut self, question: &Value) -> Outcome<Value> {
        let (input, mut line) = (
            self.child.stdin.as_mut().ok_or("the peer has no input")?,
            question.to_string() + "\n",
        );
        input.write_all(line.as_bytes())?;
        line.clear();
        if self.answers.read_line(&mut line)? == 0 {
            return Err("the peer has ended".into());
        }
        Ok(serde_json::from_str(&line)?)
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
