//! A run that cannot finish says why once, and leaves the folder as it was.

use crate::harness::{Folder, Ranks, run, start, wait_until};
use std::os::unix::process::CommandExt;

const OUTPUTS: &str = "-o out.npy --report r.json --trace t.json";

fn with_earlier_output() -> Folder {
    let folder = Folder::new();
    folder.write("out.npy", "earlier");
    folder
}

#[track_caller]
fn assert_untouched(folder: &Folder) {
    assert_eq!(folder.names(), ["out.npy"]);
    assert_eq!(folder.text("out.npy"), "earlier");
}

#[test]
fn a_limit_on_file_size_leaves_no_partial_file() {
    let folder = with_earlier_output();
    for ranks in Ranks::all(&[3]) {
        // The limit is in blocks of 512 bytes, and leaves room for MPI's shared memory.
        let words = format!("generate points -n 3e6 {OUTPUTS}");
        folder.assert_refused(ranks, "ulimit -f 40000", &words, 1, &["out.npy", "too large"]);
        assert_untouched(&folder);
    }
}

#[test]
fn a_full_disk_leaves_no_partial_file() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("disk")).unwrap();
    // The mount lives in a namespace of its own, and goes with the last process in it.
    let mount = "mount -t tmpfs -o size=256k tmpfs disk";
    if !folder
        .command("unshare")
        .args(["-rm", "sh", "-c", mount])
        .output()
        .is_ok_and(|o| o.status.success())
    {
        return eprintln!("skipped: mounting a small file system is not permitted here");
    }
    for ranks in Ranks::all(&[3]) {
        let job = folder.job(ranks, &[], "generate points -n 1e5 -o disk/out.csv --report disk/r");
        let script = format!("{mount}; \"$@\"; status=$?; ls -A disk; exit $status");
        let mut command = folder.command("unshare");
        command
            .args(["-rm", "sh", "-c", &script, "sh"])
            .arg(job.get_program())
            .args(job.get_args());
        let outcome = run(&mut command).ended(1, "disk/out.csv: cannot write: No space left");
        assert!(outcome.stdout.is_empty(), "{outcome:?}");
        assert_eq!(outcome.stderr.matches("cgmgeo: ").count(), 1, "{outcome:?}");
    }
}

#[test]
fn outputs_are_checked_before_the_work() {
    let folder = Folder::new();
    for ranks in Ranks::all(&[2]) {
        for option in ["-o", "--report", "--trace"] {
            let words = format!("generate points -n 1e12 {option} missing/a.csv");
            folder.assert_refused(ranks, "ulimit -f 40000", &words, 1, &["missing/a.csv"]);
        }
    }
}

#[test]
fn signals_remove_the_temporary_files() {
    let folder = with_earlier_output();
    for ranks in Ranks::all(&[2]) {
        for (signal, name) in [(libc::SIGTERM, "SIGTERM"), (libc::SIGINT, "SIGINT")] {
            // It would run for hours, and its report and trace wait under temporary names.
            let words = "generate points -n 1e12 -o /dev/null --report out.npy --trace t.json";
            let mut command = folder.job(ranks, &[], words);
            // SAFETY: `signal` may be called between fork and exec. A shell that runs the tests
            // in the background has set SIGINT to be ignored.
            unsafe { command.pre_exec(|| Ok(_ = libc::signal(libc::SIGINT, libc::SIG_DFL))) };
            let mut job = start(&mut command);
            wait_until("the temporary files", || folder.names().len() == 3);
            job.signal(signal);
            let outcome = job.finish();
            if let Ranks::Threads(_) = ranks {
                assert_eq!(outcome.ended(1, "").stderr, format!("cgmgeo: stopped by {name}\n"));
            }
            wait_until("the temporary files to go", || folder.names().len() == 1);
            assert_untouched(&folder);
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_a_failed_run() {
    let folder = with_earlier_output();
    let limited = ["sh", "-c", "ulimit -v 4000000; exec \"$@\"", "sh"];
    for ranks in Ranks::all(&[2]) {
        let words = format!("generate star -n 1e10 {OUTPUTS}");
        run(&mut folder.job(ranks, &limited, &words)).ended(1, "memory allocation");
        assert_untouched(&folder);
    }
}
