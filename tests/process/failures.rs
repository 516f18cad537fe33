//! A run that cannot finish says why once, and leaves the folder as it was.

use crate::harness::{Folder, Outcome, Ranks, run, start, wait_until};
use std::io::{Read, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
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
#[ignore = "needs a mount namespace"]
fn a_full_or_read_only_disk_leaves_no_partial_file() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("disk")).unwrap();
    // The mount lives in a namespace of its own, and goes with the last process in it.
    let mount = "mount -t tmpfs -o size=256k tmpfs disk";
    for ranks in Ranks::all(&[3]) {
        for (option, cause) in [
            ("rw", "disk/out.csv: cannot write: No space left"),
            ("ro", "disk/r: cannot write: Read-only"),
        ] {
            let job =
                folder.job(ranks, &[], "generate points -n 1e5 -o disk/out.csv --report disk/r");
            let script =
                format!("{mount} -o {option}; \"$@\"; status=$?; ls -A disk; exit $status");
            let mut command = folder.command("unshare");
            command
                .args(["-rm", "sh", "-c", &script, "sh"])
                .arg(job.get_program())
                .args(job.get_args());
            let outcome = run(&mut command).ended(1, cause);
            assert!(outcome.stdout.is_empty(), "{outcome:?}");
            assert_eq!(outcome.stderr.matches("cgmgeo: ").count(), 1, "{outcome:?}");
        }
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
            // The other rank has the files too by now.
            std::thread::sleep(std::time::Duration::from_millis(100));
            job.signal(signal);
            let outcome = job.finish();
            assert_eq!(outcome.stderr.matches("cgmgeo: stopped by SIG").count(), 1, "{outcome:?}");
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
        let outcome = run(&mut folder.job(ranks, &limited, &words)).ended(1, "");
        assert_eq!(outcome.stderr.matches("cgmgeo: out of memory").count(), 1, "{outcome:?}");
        assert_untouched(&folder);
    }
}

/// A shell's test for the process with this rank, under either MPI.
#[cfg(feature = "mpi")]
const IS_RANK_1: &str = "[ \"${OMPI_COMM_WORLD_RANK:-$PMI_RANK}\" = 1 ]";

#[cfg(feature = "mpi")]
#[test]
fn what_only_one_process_meets_ends_them_all() {
    let folder = with_earlier_output();
    std::fs::create_dir(folder.path("host")).unwrap();
    folder.write("same-length.csv", "0,0,1,1\n");
    folder.write("host/same-length.csv", "0,0,2,2\n");
    folder.write("unseen.csv", "0,0,1,1\n");
    for (before, words, status, cause) in [
        ("cd host", "crossings unseen.csv", 3, "No such file or directory on rank 1"),
        ("cd host", "crossings same-length.csv", 3, "differs between rank 0 and rank 1"),
        ("ulimit -f 40000", "generate points -n 3e6", 1, "too large"),
    ] {
        let (before, words) = (format!("{IS_RANK_1} && {before}"), format!("{words} {OUTPUTS}"));
        folder.assert_refused(Ranks::Mpi(2), &before, &words, status, &[cause]);
        assert_eq!(folder.text("out.npy"), "earlier");
    }
}

/// Starts a job whose input is a pipe, and lets it go on once `meddle` has had its open outputs.
fn meddled_with(folder: &Folder, ranks: Ranks, words: &str, meddle: impl FnOnce()) -> Outcome {
    run(folder.command("mkfifo").arg("pipe.csv")).succeeded();
    let job = start(&mut folder.job(ranks, &[], words));
    let mut pipe = None;
    wait_until("the job to open its input", || {
        let mut options = std::fs::File::options();
        pipe =
            options.write(true).custom_flags(libc::O_NONBLOCK).open(folder.path("pipe.csv")).ok();
        pipe.is_some()
    });
    meddle();
    pipe.unwrap().write_all(b"0,0,1,1\n").unwrap();
    std::fs::remove_file(folder.path("pipe.csv")).unwrap();
    job.finish()
}

#[test]
fn a_report_that_cannot_have_its_name_takes_the_results_with_it() {
    let folder = with_earlier_output();
    for ranks in Ranks::all(&[2]) {
        let words = format!("trapezoids pipe.csv --adjacency new.csv {OUTPUTS}");
        let block = || std::fs::create_dir(folder.path("r.json")).unwrap();
        meddled_with(&folder, ranks, &words, block).ended(1, "r.json: cannot write");
        std::fs::remove_dir(folder.path("r.json")).unwrap();
        assert_untouched(&folder);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_report_that_cannot_be_written_takes_the_results_with_it() {
    let folder = with_earlier_output();
    for ranks in Ranks::all(&[2]) {
        let words = "generate points -n 9 -o out.npy --report /dev/full";
        folder.assert_refused(ranks, "", words, 1, &["/dev/full", "No space left"]);
        assert_untouched(&folder);
    }
}

#[test]
fn an_input_that_changes_during_the_run_is_refused() {
    let folder = with_earlier_output();
    folder.write("map.wkt", "POLYGON ((0 0, 1 0, 0 1, 0 0))\n");
    folder.run("generate points -n 3e5 -o points.npy").succeeded();
    run(folder.command("mkfifo").arg("pipe.csv")).succeeded();
    for ranks in Ranks::all(&[2]) {
        // The job cannot get past its first rows until they are taken from the pipe.
        let job =
            start(&mut folder.job(ranks, &[], "locate map.wkt points.npy --memory 4M -o pipe.csv"));
        let mut pipe = std::fs::File::open(folder.path("pipe.csv")).unwrap();
        pipe.read_exact(&mut [0; 100]).unwrap();
        let points = std::fs::File::options().write(true).open(folder.path("points.npy")).unwrap();
        points.write_all_at(&[0; 16], 128).unwrap();
        std::io::copy(&mut pipe, &mut std::io::sink()).unwrap();
        job.finish().ended(3, "points.npy: the file changed while it was read");
    }
}

#[test]
fn no_output_replaces_what_the_job_reads() {
    let folder = Folder::new();
    folder.write("a.node", "3 2 0 0\n0 0 0\n1 1 0\n2 0 1\n");
    folder.write("a.poly", "0 2 0 0\n3 0\n0 0 1\n1 1 2\n2 2 0\n0\n");
    folder.write("s.csv", "0,0,1,1\n");
    let cause = "the output would replace an input";
    for ranks in Ranks::all(&[2]) {
        folder.assert_refused(ranks, "", "triangulate a.poly -o a.ele", 2, &["a.node", cause]);
    }
    let words = "crossings - --input-format csv -o s.csv";
    folder.assert_refused(Ranks::Threads(2), "exec <s.csv", words, 2, &["s.csv", cause]);
}

#[test]
fn the_next_run_clears_the_copy_of_an_input_that_a_killed_one_left() {
    let (folder, scratch) = (Folder::new(), Folder::new());
    let mut job = folder.job(Ranks::Threads(2), &[], "crossings - --input-format csv");
    job.env("TMPDIR", scratch.path(""));
    let mut killed = job.stdin(std::process::Stdio::piped()).spawn().unwrap();
    wait_until("the copy", || scratch.names().len() == 1);
    run(&mut job).succeeded();
    assert_eq!(scratch.names().len(), 1, "a live run keeps its copy");
    killed.kill().and_then(|()| killed.wait()).unwrap();
    run(&mut job).succeeded();
    assert!(scratch.names().is_empty());
}
