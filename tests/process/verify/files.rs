//! Results as files: their forms, their faults, samples, and MPI.

use crate::harness::{Folder, Ranks};

fn searched() -> Folder {
    let folder = Folder::new();
    folder.write("s.csv", "x1,y1,x2,y2\n0,1,2,1\n0,2,4,2\n");
    folder.write("p.csv", "x,y\n1,0\n3,0\n5,0\n");
    folder
}

#[test]
fn a_result_is_read_as_other_programs_write_it() {
    let folder = searched();
    for text in [
        "Point,SEGMENT\r\n0,0\r\n1,1\r\n2,-1",
        "\u{feff}note,segment,point\n\"a,\nb\",0,0\n,1,1\n\n\"\",-1,2\n\n",
        "# point,segment\n0.0e+00,0.0e+00\n1.0e+00,1.0e+00\n2.0e+00,-1.0e+00\n",
        "\"point\",\"segment\"\n\"0\", 0\n1 ,1\n2,\"-1\"\n",
    ] {
        folder.write("r.csv", text);
        for ranks in [1, 2, 7] {
            let outcome = folder.run_on(Ranks::Threads(ranks), "verify search s.csv p.csv r.csv");
            assert_eq!(outcome.succeeded().stdout, "r.csv is right: 3 rows\n");
        }
    }
}

#[test]
fn a_result_that_cannot_be_read_is_refused_by_place() {
    let folder = searched();
    let refused = |words: &str, status, cause| {
        folder.assert_refused(Ranks::Threads(2), "", &format!("verify {words}"), status, &[cause]);
    };
    for (text, cause) in [
        ("", "r.csv:1:1: the header has no column `point`"),
        ("point,feature\n0,0\n", "no column `segment`; this result has point,segment"),
        ("point,segment\n0,0\n1,1.5\n", "r.csv:3:3: expected a whole number, found `1.5`"),
        ("point,segment\n0,0\n1,nan\n", "found `nan`"),
        ("point,segment\n0,0\n1", "r.csv:3:2: the row has fewer cells"),
        ("point,segment\n0,0,0\n", "r.csv:2:4: the row has more cells"),
    ] {
        folder.write("r.csv", text);
        refused("search s.csv p.csv r.csv", 3, cause);
    }
    folder.run("trapezoids s.csv -o map.npy").succeeded();
    folder.run("trapezoids s.csv -o map.geojson").succeeded();
    refused("search s.csv p.csv map.npy", 3, "but this result is a vector");
    refused("voronoi p.csv map.npy", 3, "this result has no .npy form");
    refused("trapezoids s.csv map.geojson", 3, "only a result in .csv or .npy");
    refused("trapezoids s.csv none.csv", 3, "none.csv");
    refused("trapezoids s.csv map.npy --sample 2", 2, "expected a part above 0");
    refused("trapezoids s.csv map.npy --report map.npy", 2, "map.npy");
}

#[test]
fn every_rank_ends_with_one_counter_example() {
    let folder = Folder::new();
    folder.run("generate random --length 0.05 -n 3000 -o s.npy").succeeded();
    folder.run("trapezoids s.npy -o map.npy").succeeded();
    let mut bytes = folder.read("map.npy");
    let last_bit = bytes.len() - 32 * 9000 - 8;
    bytes[last_bit] ^= 1;
    folder.write("wrong.npy", bytes);
    for ranks in Ranks::all(&[3]) {
        let verdict = folder.run_on(ranks, "verify trapezoids s.npy map.npy").succeeded().stdout;
        assert!(
            verdict.starts_with("map.npy is right") && verdict.lines().count() == 1,
            "{verdict}"
        );
        folder.assert_refused(
            ranks,
            "",
            "verify trapezoids s.npy wrong.npy",
            1,
            &["wrong.npy is wrong: row "],
        );
    }
}

#[test]
fn a_sample_is_the_same_at_any_rank_count_and_says_what_it_covered() {
    let folder = Folder::new();
    folder.run("generate short -n 2000 -o s.npy").succeeded();
    folder.run("generate points -n 2000 -o p.npy").succeeded();
    folder.run("search s.npy p.npy -o r.npy").succeeded();
    let sampled = |ranks, more: &str| {
        let words =
            format!("verify search s.npy p.npy r.npy --sample 0.1 --report report.json {more}");
        folder.run_on(Ranks::Threads(ranks), &words)
    };
    let verdict = sampled(1, "").succeeded().stdout;
    let taken = folder.json("report.json")["result"]["sampled"].as_u64().unwrap();
    assert!(
        (150..250).contains(&taken) && verdict.contains(&format!("drew {taken} of 2000 rows")),
        "{verdict}"
    );
    assert_eq!(sampled(5, "").succeeded().stdout, verdict);
    assert!(!sampled(5, "--seed 1").succeeded().stdout.contains(&format!("drew {taken} ")));
    sampled(2, "--direction down").ended(1, "r.npy is wrong: row ");
}

#[test]
fn locate_takes_several_files_with_texts_and_invalid_rows() {
    let folder = Folder::new();
    folder.write(
        "map.wkt",
        "POLYGON ((0 0, 4 0, 0 4, 0 0))\nPOLYGON EMPTY\nPOLYGON ((0 0, 4 0, 4 4, 0 0))\n",
    );
    folder.write("a.csv", "x,y,name\n2,1,\"one,\nboth\"\n,,bad\n");
    folder.write("b.csv", "x,y,name\n9,9,out\n4,4,corner\n");
    folder.run("locate map.wkt a.csv b.csv --keep name --skip-invalid -o r.csv").succeeded();
    folder.run("verify locate map.wkt a.csv b.csv --skip-invalid r.csv --ranks 3").succeeded();
    folder.run("verify locate map.wkt r.csv").ended(2, "the map, the points and the result");
    folder.run("verify locate map.wkt a.csv r.csv --skip-invalid").ended(1, "there is no point 2");
    folder
        .run("verify locate map.wkt a.csv b.csv r.csv --skip-invalid --first")
        .ended(1, "a row too many");
}
