//! Inputs whose crossings far outnumber their segments.

use crate::harness::{Folder, Ranks};

fn tangle() -> Folder {
    let folder = Folder::new();
    folder.run("generate random -n 400 --length 0.6 -o segments.npy").succeeded();
    folder.run("generate points -n 250 -o ring.npy").succeeded();
    folder
}

#[test]
fn output_that_goes_through_the_disk_is_the_same() {
    let folder = tangle();
    for (job, option) in [
        ("trapezoids segments.npy", "--trace"),
        ("crossings segments.npy", "--points"),
        ("triangulate ring.npy", "--vertices"),
    ] {
        let outputs = |ranks, memory| {
            folder
                .run_on(ranks, &format!("{job} -o a.csv {option} b.csv --memory {memory}"))
                .succeeded();
            (folder.read("a.csv"), (option != "--trace").then(|| folder.read("b.csv")))
        };
        let expected = outputs(Ranks::Threads(1), "1G");
        assert!(expected.0.len() > 80_000, "{job} would not spill");
        for ranks in Ranks::all(&[1, 3]) {
            assert!(outputs(ranks, "40K") == expected, "{job} on {ranks:?}");
        }
    }
    assert_eq!(folder.names(), ["a.csv", "b.csv", "ring.npy", "segments.npy"]);
}

#[test]
fn a_disk_that_fills_while_rows_spill_leaves_nothing() {
    let folder = tangle();
    for job in ["trapezoids segments.npy", "crossings segments.npy", "triangulate ring.npy"] {
        let words = format!("{job} -o a.csv --memory 40K");
        folder.assert_refused(
            Ranks::Threads(2),
            "ulimit -f 32",
            &words,
            1,
            &["cannot keep rows in a temporary file"],
        );
    }
}

#[test]
fn a_huge_output_is_announced_before_the_work() {
    let folder = Folder::new();
    folder.run("generate random -n 30000 --length 0.5 -o segments.npy").succeeded();
    let mut job = folder.job(
        Ranks::Threads(2),
        &["sh", "-c", "ulimit -f 32; \"$@\"", "sh"],
        "trapezoids segments.npy -o a.npy --memory 1M",
    );
    crate::harness::run(&mut job).ended(1, "crossings: the output will be near");
}

/// Building these 10¹⁰ crossings would outlast the harness's time limit many times over.
#[test]
fn a_search_builds_few_of_the_crossings() {
    let folder = Folder::new();
    folder.run("generate random -n 300000 --length 0.9 -o segments.npy").succeeded();
    folder.run("generate points -n 30 -o points.npy").succeeded();
    let answer = |ranks| {
        folder.run_on(Ranks::Threads(ranks), "search segments.npy points.npy").succeeded().stdout
    };
    let alone = answer(1);
    assert_eq!(alone.lines().filter(|row| !row.ends_with(",-1")).count(), 31);
    assert_eq!(answer(3), alone);
}

#[test]
fn a_bow_tie_gets_one_warning_or_under_strict_a_refusal() {
    let folder = Folder::new();
    folder.write("a.wkt", "POLYGON ((0 0, 1 0, 0 1, 0 0))\nPOLYGON ((0 0, 2 1, 2 0, 0 1, 0 0))\n");
    let place = "feature 1: edges 3 and 5 cross at (1.0, 0.5)";
    for ranks in Ranks::all(&[3]) {
        let outcome = folder.run_on(ranks, "triangulate a.wkt --vertices v.csv").ended(0, place);
        assert_eq!(outcome.stderr.matches("warning").count(), 1);
        assert_eq!(outcome.stdout, "feature,a,b,c\n0,0,1,2\n1,3,7,6\n1,7,5,4\n");
        assert!(folder.text("v.csv").ends_with("\n0,1\n1,0.5\n"));
        folder.assert_refused(
            ranks,
            "",
            "triangulate a.wkt --strict -o b.csv",
            3,
            &["a.wkt: ", place],
        );
    }
}
