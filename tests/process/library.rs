//! The library on a caller's own communicator.

use crate::harness::{Folder, run};

#[path = "../../examples/own_communicator.rs"]
mod example;

/// Starts this same test under mpirun, where it runs the example, so no stale build can pass.
#[test]
fn the_example_runs_under_mpirun() {
    const INSIDE: &str = "CGMGEO_TEST_IS_A_RANK";
    if std::env::var_os(INSIDE).is_some() {
        return example::main();
    }
    let this_test = ["--exact", "library::the_example_runs_under_mpirun", "--test-threads=1"];
    for ranks in [1, 4] {
        let folder = Folder::new();
        let mut command = folder.mpirun(ranks);
        command.arg(std::env::current_exe().unwrap()).args(this_test).arg("--nocapture");
        let printed = run(command.env(INSIDE, "1")).succeeded().stdout;
        assert_eq!(printed.matches("All answers are right").count(), 1, "{printed}");
    }
}
