//! Help, usage errors, and launchers that do not fit.

use crate::harness::{Folder, Ranks, run, start};

#[test]
fn every_command_has_an_example_in_its_help() {
    let folder = Folder::new();
    let help = folder.run("--help").succeeded().stdout;
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands = listed.map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = commands.filter(|&command| command != "help").collect();
    assert!(commands.contains(&"generate") && commands.contains(&"scale"), "{help}");
    for command in commands {
        let help = folder.run(&format!("{command} --help")).succeeded().stdout;
        let (_, examples) = help.split_once("Example").unwrap_or_else(|| panic!("{help}"));
        assert!(examples.contains(&format!("cgmgeo {command} ")), "{help}");
    }
}

#[test]
fn the_version_names_the_mpi() {
    let version = Folder::new().run("--version").succeeded().stdout;
    assert!(version.starts_with(concat!("cgmgeo ", env!("CARGO_PKG_VERSION"), " (")), "{version}");
    assert_eq!(version.contains("no MPI"), !cfg!(feature = "mpi"), "{version}");
    assert!(version.contains("MPI") && version.lines().count() == 1, "{version}");
}

#[test]
fn help_and_usage_errors_are_printed_once() {
    let folder = Folder::new();
    for ranks in Ranks::all(&[3]) {
        let help = folder.run_on(ranks, "generate --help").succeeded().stdout;
        assert_eq!(help.matches("Usage:").count(), 1);
        folder.assert_refused(ranks, "", "generate short -n 5 --fast", 2, &["--fast"]);
        folder.assert_refused(ranks, "", "generate short -n 5 --ranks 1,2", 2, &["one number"]);
    }
    folder.run("generate short -n 5 --ranks 0").ended(2, "--ranks");
    folder.run("generate short -n 5 --ranks 1000000").ended(2, "at most");
}

#[cfg(feature = "mpi")]
#[test]
fn ranks_must_agree_with_the_launcher() {
    let folder = Folder::new();
    let words = "generate short -n 5 -o a.npy --report r.json --ranks 3";
    folder.assert_refused(Ranks::Mpi(2), "", words, 2, &["--ranks is 3", "started 2"]);
    folder.assert_refused(Ranks::Mpi(2), "", "scale s --collect", 2, &["without a launcher"]);
    for (processes, backend) in [(3, "mpi"), (1, "threads")] {
        folder.run_on(Ranks::Mpi(processes), words).succeeded();
        let report = folder.json("r.json");
        assert!(report["backend"] == backend && report["ranks"] == 3, "{report}");
    }
}

#[test]
fn a_launcher_that_mpi_does_not_know_is_refused_before_anything_is_written() {
    let folder = Folder::new();
    let open_mpi = folder.run("--version").stdout.contains("Open MPI");
    let [size, rank] = match open_mpi {
        true => ["PMI_SIZE", "PMI_RANK"],
        false => ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    };
    let folders = [(); 3].map(|()| Folder::new());
    let processes = ["0", "1", "2"].into_iter().zip(&folders).map(|(number, folder)| {
        let mut command = folder.command(&crate::harness::PROGRAM);
        command.args(["generate", "short", "-n", "5", "-o", "a.npy"]);
        start(command.env(size, "3").env(rank, number))
    });
    let outcomes = Vec::from_iter(processes).into_iter().map(|process| process.finish());
    let messages: String = outcomes.map(|outcome| outcome.ended(1, "").stderr).collect();
    let cause = if cfg!(feature = "mpi") { "does not match" } else { "has no MPI" };
    assert!(messages.matches(cause).count() == 1 && messages.contains(size), "{messages}");
    assert!(folders.iter().all(|folder| folder.names().is_empty()));
}

#[test]
fn a_batch_script_without_a_launcher_runs_on_threads() {
    let folder = Folder::new();
    let mut command = folder.job(Ranks::Threads(3), &[], "generate short -n 5 --report r.json");
    run(command.env("SLURM_PROCID", "0").env("SLURM_NTASKS", "8")).succeeded();
    assert_eq!(folder.json("r.json")["backend"], "threads");
}
