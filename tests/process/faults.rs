//! Faults planted on one rank, in each superstep of each command. Only a debug build takes them,
//! so they are planted in the test build, whatever `CGMGEO` names.

use crate::harness::{Folder, Ranks, TEST_BUILD, run};
use crate::jobs::{JOBS, outputs, with_inputs};

/// Runs `job` soundly for the names of its supersteps, and leaves an earlier file for each output.
fn supersteps(folder: &Folder, job: &str) -> Vec<String> {
    folder.run_on(Ranks::Threads(3), job).succeeded();
    let report = folder.json("out.json");
    outputs(job).for_each(|name| folder.write(name, "earlier"));
    let names = report["supersteps"].as_array().unwrap()[1..].iter();
    names.map(|step| step["name"].as_str().unwrap().to_owned()).collect()
}

/// Gives false if the rank never came to that superstep.
#[track_caller]
fn survives(folder: &Folder, ranks: Ranks, job: &str, kind: &str, rank: usize, step: &str) -> bool {
    let (names, fault) = (folder.names(), format!("{kind}:{rank}:{step}"));
    let outcome = run(folder.job_of(TEST_BUILD, ranks, &[], job).env("CGMGEO_FAULT", &fault));
    if outcome.status == Some(0) {
        let steps = folder.json("out.json")["supersteps"].clone();
        let step = steps.as_array().unwrap().iter().find(|found| found["name"] == step);
        assert!(step.is_none_or(|step| step["wall_seconds"]["min"] == 0.0), "{fault}: `{job}`");
        outputs(job).for_each(|name| folder.write(name, "earlier"));
        return false;
    }
    let context = format!("{fault} in `{job}` on {ranks:?}: {outcome:?}");
    assert!(outputs(job).all(|name| folder.text(name) == "earlier"), "{context}");
    let messages =
        Vec::from_iter(outcome.stderr.lines().filter(|line| line.starts_with("cgmgeo: ")));
    let messages = Vec::from_iter(messages.into_iter().filter(|line| !line.contains("warning")));
    if kind == "kill" {
        // The status is the launcher's, and it may kill the others before they can clean up.
        assert!(messages.len() <= 1, "{context}");
        supersteps(folder, job);
    } else {
        let cause = if kind == "term" { "stopped by SIGTERM" } else { "a planted fault" };
        assert!(matches!(messages[..], [message] if message.contains(cause)), "{context}");
        // MPICH reports the signal with which it ended the others.
        assert!(
            outcome.status == Some(1) || (kind == "term" && !*crate::harness::OPEN_MPI),
            "{context}"
        );
    }
    assert_eq!(folder.names(), names, "{context}");
    true
}

const KINDS: [&str; 4] = ["error", "panic", "term", "kill"];

#[test]
fn a_fault_in_any_superstep_ends_the_threads() {
    let folder = with_inputs();
    for job in JOBS.iter().map(|job| format!("{job} --report out.json")) {
        let mut struck = 0;
        for (index, step) in supersteps(&folder, &job).iter().enumerate() {
            for (turn, kind) in (index..).zip(KINDS) {
                struck +=
                    usize::from(survives(&folder, Ranks::Threads(3), &job, kind, turn % 3, step));
            }
        }
        println!("{struck} faults in `{job}`");
        assert!(struck >= KINDS.len(), "`{job}`");
    }
}

/// A launcher takes seconds to end a job, so each command gets one fault. CGMGEO_CASES gives more.
#[cfg(feature = "mpi")]
#[test]
fn a_fault_on_one_process_ends_them_all() {
    let folder = with_inputs();
    let rounds = std::env::var("CGMGEO_CASES").map_or(1, |rounds| rounds.parse().unwrap());
    let mut struck = 0;
    for (index, job) in JOBS.iter().map(|job| format!("{job} --report out.json")).enumerate() {
        let steps = supersteps(&folder, &job);
        for turn in index..index + rounds {
            let (kind, step) = (KINDS[turn % 4], &steps[(turn + steps.len() / 2) % steps.len()]);
            struck +=
                usize::from(survives(&folder, Ranks::Mpi(3), &job, kind, (turn + 1) % 3, step));
        }
    }
    println!("{struck} faults under mpirun");
    assert!(2 * struck > rounds * JOBS.len());
}
