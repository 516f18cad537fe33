//! Runs the program in a scratch folder, under a time limit.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// The program that cargo builds for the tests.
pub const TEST_BUILD: &str = env!("CARGO_BIN_EXE_cgmgeo");

/// The program under test: the one that `CGMGEO` names, which must have the same features, or else
/// the test build. `launch/test` names the release build.
pub static PROGRAM: LazyLock<String> = LazyLock::new(|| {
    let named = std::env::var("CGMGEO").unwrap_or(TEST_BUILD.into());
    let path = fs::canonicalize(&named).unwrap_or_else(|error| panic!("{named}: {error}"));
    path.into_os_string().into_string().unwrap()
});

/// Only a hang comes near this.
const TIME_LIMIT: Duration = Duration::from_secs(120);

pub static OPEN_MPI: LazyLock<bool> = LazyLock::new(|| {
    let version = Command::new(&*PROGRAM).arg("--version").output().unwrap().stdout;
    String::from_utf8_lossy(&version).contains("Open MPI")
});

/// How a job's ranks are started.
#[derive(Clone, Copy, Debug)]
pub enum Ranks {
    Threads(usize),
    Mpi(usize),
}

impl Ranks {
    /// Each count on each back end that this build has.
    pub fn all(counts: &[usize]) -> Vec<Self> {
        // MPICH spins while it waits, so many ranks on few cores crawl.
        let can_run = |&&count: &&usize| cfg!(feature = "mpi") && (*OPEN_MPI || count <= 4);
        let processes = counts.iter().filter(can_run).copied().map(Self::Mpi);
        counts.iter().copied().map(Self::Threads).chain(processes).collect()
    }

    pub fn processes(self) -> usize {
        if let Self::Mpi(count) = self { count } else { 1 }
    }
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// All names in the folder, hidden ones too, sorted.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap().map(Result::unwrap);
        let mut names: Vec<_> = entries.map(|e| e.file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Any program, set up to run here and to start MPI quickly.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("CGMGEO_LOG").envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,vader"),
            // Concurrent launchers race to make and remove a shared session folder.
            ("OMPI_MCA_orte_top_session_dir", &self.session_folder()),
        ]);
        command
    }

    fn session_folder(&self) -> String {
        format!("{}.mpi", self.0.path().display())
    }

    pub fn mpirun(&self, ranks: usize) -> Command {
        let mut command = self.command("mpirun");
        command.args(OPEN_MPI.then_some("--oversubscribe")).args(["-n", &ranks.to_string()]);
        command
    }

    /// `cgmgeo WORDS` on `ranks`, each process started through the words of `wrapper`.
    pub fn job(&self, ranks: Ranks, wrapper: &[&str], words: &str) -> Command {
        self.job_of(&PROGRAM, ranks, wrapper, words)
    }

    /// The same with a given build of the program.
    pub fn job_of(&self, program: &str, ranks: Ranks, wrapper: &[&str], words: &str) -> Command {
        let line = [wrapper, &[program], &Vec::from_iter(words.split_whitespace())].concat();
        let (mut command, rest, threads) = match ranks {
            Ranks::Threads(count) => (self.command(line[0]), &line[1..], Some(count)),
            Ranks::Mpi(count) => (self.mpirun(count), &line[..], None),
        };
        command.args(rest).args(threads.map(|count| format!("--ranks={count}")));
        command
    }

    pub fn run_on(&self, ranks: Ranks, words: &str) -> Outcome {
        run(&mut self.job(ranks, &[], words))
    }

    /// `cgmgeo WORDS` with nothing added.
    pub fn run(&self, words: &str) -> Outcome {
        run(self.command(&PROGRAM).args(words.split_whitespace()))
    }

    /// Asserts that every process exits with `status`, that one message says all of `causes`, and
    /// that no file comes or goes. Each process first runs the shell command `before`.
    #[track_caller]
    pub fn assert_refused(
        &self,
        ranks: Ranks,
        before: &str,
        words: &str,
        status: i32,
        causes: &[&str],
    ) {
        let (names, script) = (self.names(), format!("{before}\n\"$@\"; echo $?"));
        let outcome = run(&mut self.job(ranks, &["sh", "-c", &script, "sh"], words));
        let context = format!("`{words}` on {ranks:?}: {outcome:?}");
        assert_eq!(outcome.stdout, format!("{status}\n").repeat(ranks.processes()), "{context}");
        let is_message = |line: &&str| line.starts_with("cgmgeo: ") || line.starts_with("error: ");
        let messages: Vec<_> = outcome.stderr.lines().filter(is_message).collect();
        assert_eq!(messages.len(), 1, "{context}");
        assert!(causes.iter().all(|cause| messages[0].contains(cause)), "{causes:?}, {context}");
        assert_eq!(self.names(), names, "{context}");
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(self.session_folder());
    }
}

#[derive(Debug)]
pub struct Outcome {
    /// None if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        self.ended(0, "")
    }

    #[track_caller]
    pub fn ended(self, status: i32, message: &str) -> Self {
        assert!(self.status == Some(status) && self.stderr.contains(message), "{self:?}");
        self
    }
}

/// A process that is stopped if its test fails.
pub struct Running {
    child: Child,
    streams: [File; 2],
}

pub fn start(command: &mut Command) -> Running {
    let streams = [(); 2].map(|()| tempfile::tempfile().unwrap());
    let [stdout, stderr] = streams.each_ref().map(|file| file.try_clone().unwrap());
    let child = command.stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn();
    Running { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), streams }
}

pub fn run(command: &mut Command) -> Outcome {
    start(command).finish()
}

pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let began = Instant::now();
    while !done() {
        assert!(began.elapsed() < TIME_LIMIT, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

impl Running {
    pub fn signal(&mut self, signal: i32) {
        if self.child.try_wait().unwrap().is_none() {
            // SAFETY: takes no pointers, and the id is our child's until we have waited for it.
            unsafe { libc::kill(self.child.id() as i32, signal) };
        }
    }

    pub fn finish(mut self) -> Outcome {
        wait_until("the process to end", || self.child.try_wait().unwrap().is_some());
        let [stdout, stderr] = self.streams.each_mut().map(|file| {
            let mut text = String::new();
            file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
            text
        });
        Outcome { status: self.child.wait().unwrap().code(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // A launcher passes this signal on to its ranks, which SIGKILL would leave running.
        self.signal(libc::SIGTERM);
    }
}
