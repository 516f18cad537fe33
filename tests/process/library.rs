//! The library on a caller's own communicator.

use crate::harness::{Folder, run};
use cgmgeo::{Comm, ErrorKind};
use mpi::ffi;
use mpi::traits::{AsRaw, Communicator};

#[path = "../../examples/own_communicator.rs"]
mod example;

/// Starts the test called `name` again under mpirun, where it runs `body`, so no stale build can pass.
fn on_processes(name: &str, body: fn()) {
    const INSIDE: &str = "CGMGEO_TEST_IS_A_RANK";
    if std::env::var_os(INSIDE).is_some() {
        return body();
    }
    let this_test = ["--exact", name, "--test-threads=1"];
    for ranks in [1, 4] {
        let folder = Folder::new();
        let mut command = folder.mpirun(ranks);
        command.arg(std::env::current_exe().unwrap()).args(this_test).arg("--nocapture");
        let printed = run(command.env(INSIDE, "1")).succeeded().stdout;
        assert_eq!(printed.matches("All answers are right").count(), 1, "{printed}");
    }
}

#[test]
fn the_example_runs_under_mpirun() {
    on_processes("library::the_example_runs_under_mpirun", example::main);
}

#[test]
fn a_fortran_handle_gives_the_same_ranks() {
    on_processes("library::a_fortran_handle_gives_the_same_ranks", || {
        let refusal = |made: Result<Comm, cgmgeo::Error>| made.err().map(|error| error.kind());
        // SAFETY: the handle is not looked at before MPI runs.
        assert_eq!(refusal(unsafe { Comm::from_fortran_handle(0) }), Some(ErrorKind::Usage));
        let universe = mpi::initialize().unwrap();
        let world = universe.world();
        // SAFETY: each is a live communicator or the null one.
        let open = |raw| unsafe { Comm::from_fortran_handle(ffi::RSMPI_Comm_c2f(raw)) };
        // SAFETY: MPI never changes this constant.
        assert_eq!(refusal(open(unsafe { ffi::RSMPI_COMM_NULL })), Some(ErrorKind::Usage));

        let half =
            world.split_by_color(mpi::topology::Color::with_value(world.rank() % 2)).unwrap();
        for (raw, step) in [(world.as_raw(), 1), (half.as_raw(), 2)] {
            let expected =
                Vec::from_iter((world.rank() % step..world.size()).step_by(step as usize));
            assert_eq!(open(raw).unwrap().all_gather(world.rank()), expected);
        }
        // The caller's communicator has outlived our duplicate.
        mpi::traits::CommunicatorCollectives::barrier(&half);
        if world.rank() == 0 {
            println!("All answers are right.");
        }
    });
}
