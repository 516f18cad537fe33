//! Runs the commands that the manual shows. After `$ `, one must print the lines below it.

use crate::harness::{Folder, PROGRAM, run};
use std::path::Path;

/// These build and test the program, or fetch its data. `launch/test` has done that by now.
const SETTING_UP: [&str; 4] = ["launch/", "cargo ", "bench_data/make ", "export PATH="];

/// Each command of the indented blocks, with its output if that is shown.
fn commands(page: &str) -> Vec<(&str, Option<String>)> {
    let (mut commands, mut is_fenced) = (Vec::<(_, Option<String>)>::new(), false);
    let mut is_output = false;
    for line in page.lines() {
        is_fenced ^= line.starts_with("```");
        let code = line.strip_prefix("    ").filter(|_| !is_fenced);
        match (code, code.and_then(|code| code.strip_prefix("$ ")), commands.last_mut()) {
            (None, ..) => is_output = false,
            (_, Some(command), _) => {
                commands.push((command, Some(String::new())));
                is_output = true;
            }
            (Some(line), _, Some((_, Some(output)))) if is_output => {
                *output += &format!("{line}\n")
            }
            (Some(command), ..) => commands.push((command, None)),
        }
    }
    commands
}

fn follow(page: &str) {
    let (root, folder) = (Path::new(env!("CARGO_MANIFEST_DIR")), Folder::new());
    let data = std::env::var_os("CGMGEO_DATA").map(|data| std::fs::canonicalize(data).unwrap());
    for (name, target) in [("bench_data", Some(root.join("bench_data"))), ("data", data.clone())] {
        target
            .into_iter()
            .for_each(|to| std::os::unix::fs::symlink(to, folder.path(name)).unwrap());
    }
    let beside = Path::new(PROGRAM).parent().unwrap().display();
    let path = format!("{beside}:{}", std::env::var("PATH").unwrap());
    let (text, mut ran) = (std::fs::read_to_string(root.join(page)).unwrap(), 0);
    for (command, expected) in commands(&text) {
        if SETTING_UP.iter().any(|start| command.starts_with(start)) {
            continue;
        }
        if (command.contains(" data/") && data.is_none())
            || (command.contains("mpirun") && !cfg!(feature = "mpi"))
        {
            return eprintln!("skipped: the rest of {page}, which needs MPI and CGMGEO_DATA");
        }
        let mut shell = folder.command("bash");
        shell.args(["-o", "pipefail", "-c", command]).env("PATH", &path);
        shell.env("OMPI_MCA_rmaps_base_oversubscribe", "1");
        let outcome = run(shell.env("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"));
        assert_eq!(outcome.status, Some(0), "{page}: {command}: {outcome:?}");
        if let Some(expected) = expected {
            assert_eq!(outcome.stdout, expected, "{page}: {command}");
        }
        ran += 1;
    }
    assert!(ran >= 3, "{page} has only {ran} commands");
}

#[test]
fn the_readme() {
    follow("README.md");
}

#[test]
fn the_tutorial() {
    follow("docs/tutorial.md");
}
