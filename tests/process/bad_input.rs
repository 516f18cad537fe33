//! Bad input gets one message and status 3 on every rank. Tiny input just works.

use crate::harness::{Folder, Ranks};

/// Good rows with `bad` on line 41, which is not rank 0's.
fn assert_line_refused(name: &str, good: &str, bad: &str, job: &str, cause: &str) {
    let folder = Folder::new();
    folder.write("good.csv", "0,0,1,1\n");
    let rows = |count| format!("{good}\n").repeat(count);
    folder.write(name, format!("{}{bad}\n{}", rows(40), rows(4)));
    for ranks in Ranks::all(&[3]) {
        let words = format!("{job} {name} -o out.csv --report r.json");
        folder.assert_refused(ranks, "", &words, 3, &[&format!("{name}:41"), cause]);
    }
}

#[test]
fn a_word_or_nan_for_a_number() {
    assert_line_refused("s.csv", "0,0,1,1", "0,0,north,1", "trapezoids", "north");
    assert_line_refused("p.csv", "0,0", "NaN,1", "search good.csv", "NaN");
    let triangle = "POLYGON ((0 0, 1 0, 0 1, 0 0))";
    assert_line_refused("p.wkt", triangle, "POLYGON ((0 0, 1 x7, 0 1, 0 0))", "triangulate", "x7");
}

#[test]
fn a_row_of_the_wrong_length() {
    assert_line_refused("s.csv", "0,0,1,1", "0,0,1", "crossings", "3");
}

#[test]
fn a_missing_or_cut_file_or_a_wrong_shape() {
    let folder = Folder::new();
    folder.run("generate short -n 100 -o s.npy").succeeded();
    folder.run("generate star -n 100 -o ring.wkt").succeeded();
    folder.write("cut.npy", &folder.read("s.npy")[..1000]);
    folder.write("cut.wkt", &folder.read("ring.wkt")[..2000]);
    for ranks in Ranks::all(&[3]) {
        for (job, causes) in [
            ("search s.npy absent.csv", ["absent.csv", "No such file"]),
            ("trapezoids cut.npy", ["cut.npy", "cut"]),
            ("triangulate cut.wkt --vertices v.csv", ["cut.wkt:1", "end"]),
            ("search s.npy s.npy", ["s.npy", "(100, 4)"]),
        ] {
            folder.assert_refused(ranks, "", &format!("{job} -o out.npy"), 3, &causes);
        }
    }
}

fn assert_answers(files: &[(&str, &str)], answers: &[(&str, &str)]) {
    let folder = Folder::new();
    files.iter().for_each(|(name, text)| folder.write(name, text));
    for ranks in [Ranks::Threads(1), Ranks::Threads(64)].into_iter().chain(Ranks::all(&[4])) {
        for (job, expected) in answers {
            assert_eq!(folder.run_on(ranks, job).succeeded().stdout, *expected, "{job}, {ranks:?}");
        }
    }
}

#[test]
fn empty_input() {
    assert_answers(
        &[("none.csv", ""), ("none.wkt", ""), ("p.csv", "x,y\n1,2\n")],
        &[
            ("search none.csv none.csv", "point,segment\n"),
            ("search none.csv p.csv", "point,segment\n0,-1\n"),
            ("trapezoids none.csv", "below,above,left,right\n-1,-1,-inf,inf\n"),
            ("triangulate none.wkt", "feature,a,b,c\n"),
            ("crossings none.csv", "a,b,kind\n"),
        ],
    );
}

#[test]
fn one_segment_and_more_ranks_than_items() {
    let cells =
        "below,above,left,right\n-1,-1,-inf,0.5\n-1,0,0.5,2.5\n0,-1,0.5,2.5\n-1,-1,2.5,inf\n";
    assert_answers(
        &[("s.csv", "0.5,1,2.5,1\n"), ("p.csv", "1,0\n1,2\n"), ("x.csv", "0,0,2,2\n0,2,2,0\n")],
        &[
            ("search s.csv p.csv", "point,segment\n0,0\n1,-1\n"),
            ("trapezoids s.csv", cells),
            ("crossings s.csv", "a,b,kind\n"),
            ("crossings x.csv", "a,b,kind\n0,1,cross\n"),
        ],
    );
}

#[test]
fn one_triangle_on_more_ranks_than_vertices() {
    let folder = Folder::new();
    folder.write("t.wkt", "POLYGON ((0 0, 0 1, 1 0, 0 0))\n");
    for ranks in Ranks::all(&[1, 4]) {
        let text = folder.run_on(ranks, "triangulate t.wkt").succeeded().stdout;
        let turns = ["0,2,1", "2,1,0", "1,0,2"].map(|abc| format!("feature,a,b,c\n0,{abc}\n"));
        assert!(turns.contains(&text), "{text}");
    }
}
