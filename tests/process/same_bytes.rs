//! Every job writes the same bytes at every rank count, on MPI and on threads.

use crate::harness::{Folder, Ranks};

/// Runs `job` on the generated `inputs`, and compares its `outputs` and the report's result.
fn assert_same_everywhere(inputs: &[&str], job: &str, outputs: &[&str]) {
    let folder = Folder::new();
    for input in inputs {
        folder.run(&format!("generate {input}")).succeeded();
    }
    let results = |ranks| {
        folder.run_on(ranks, &format!("{job} --report r.json")).succeeded();
        let report = folder.json("r.json");
        let files: Vec<_> = outputs.iter().map(|name| folder.read(name)).collect();
        outputs.iter().for_each(|name| std::fs::remove_file(folder.path(name)).unwrap());
        (report["input"].clone(), report["result"].clone(), files)
    };
    let all = Ranks::all(&[1, 2, 3, 5, 16]);
    let expected = results(all[0]);
    assert!(expected.2.iter().all(|file| file.len() > 10_000), "too little to compare");
    for &ranks in &all[1..] {
        let found = results(ranks);
        assert_eq!((&found.0, &found.1), (&expected.0, &expected.1), "`{job}` on {ranks:?}");
        assert!(found.2 == expected.2, "`{job}` on {ranks:?}");
    }
}

#[test]
fn search_among_long_segments() {
    let inputs = ["slanted -n 5000 -o s.npy", "points -n 5000 -o p.csv"];
    assert_same_everywhere(&inputs, "search s.npy p.csv -o a.csv", &["a.csv"]);
}

#[test]
fn search_from_one_spot_among_horizontal_segments() {
    let inputs = ["horizontal -n 5000 -o s.csv", "points-spot -n 5000 -o p.npy"];
    assert_same_everywhere(&inputs, "search s.csv p.npy --direction down -o a.npy", &["a.npy"]);
}

#[test]
fn trapezoids_of_a_grid_full_of_ties() {
    let job = "trapezoids s.wkt -o t.npy --adjacency a.csv";
    assert_same_everywhere(&["grid -n 4000 -o s.wkt"], job, &["t.npy", "a.csv"]);
}

#[test]
fn triangles_of_one_giant_ring() {
    let job = "triangulate p.wkt -o t.npy --vertices v.npy";
    assert_same_everywhere(&["star -n 5000 -o p.wkt"], job, &["t.npy", "v.npy"]);
}

#[test]
fn triangles_of_many_small_polygons() {
    let job = "triangulate p.csv -o t.csv --vertices v.csv";
    assert_same_everywhere(&["small-polygons -n 400 -o p.csv"], job, &["t.csv", "v.csv"]);
}

#[test]
fn crossings_of_random_segments() {
    let inputs = ["random -n 3000 --length 0.05 -o s.npy"];
    assert_same_everywhere(&inputs, "crossings s.npy -o c.csv", &["c.csv"]);
}
