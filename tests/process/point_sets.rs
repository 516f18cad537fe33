//! The commands on point sets: their text, their refusals, and their bytes on threads and MPI.

use crate::harness::{Folder, Ranks};

const KITE: &str = "x,y\n0,0\n6,0\n0,8\n6,0\n1,1\n";

#[test]
fn each_command_writes_its_columns() {
    let folder = Folder::new();
    folder.write("p.csv", KITE);
    folder.write("s.csv", "x,y,z\n0,0,0\n1,0,0\n0,1,0\n0,0,1\n0.5,0.5,0\n");
    folder.write("two.csv", "x,y\n1,1\n3,1\n99,1\n");
    folder.write("h.csv", "a,b,c\n-1,0,0\n0,-1,0\n3,1,1\n");
    let cells = "point,wkt\n0,\"POLYGON ((0 0, 2 0, 2 5, 0 5, 0 0))\"\n\
                 1,\"POLYGON ((2 0, 9 0, 9 5, 2 5, 2 0))\"\n2,\"POLYGON EMPTY\"\n";
    for (job, text) in [
        ("hull p.csv", "point\n0\n1\n2\n"),
        (
            "hull p.csv --format wkt",
            "LINESTRING (0 0, 6 0)\nLINESTRING (6 0, 0 8)\nLINESTRING (0 8, 0 0)\n",
        ),
        ("hull s.csv", "a,b,c\n0,1,3\n0,2,1\n0,3,2\n1,2,3\n"),
        (
            "hull s.csv --format obj",
            "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nv 0.5 0.5 0\nf 1 2 4\nf 1 3 2\nf 1 4 3\nf 2 3 4\n",
        ),
        ("halfspaces h.csv", "x,y\n0,0\n0.3333333333333333,0\n0,1\n"),
        ("delaunay p.csv", "a,b,c\n0,1,4\n0,4,2\n1,2,4\n"),
        ("voronoi two.csv --box 0,0,9,5", cells),
        ("voronoi two.csv --largest-empty-circle", "x,y,radius\n51,1,48\n"),
        ("neighbours two.csv", "point,nearest,distance\n0,1,2\n1,0,2\n2,1,96\n"),
        ("spanning-tree two.csv", "a,b,length\n0,1,2\n1,2,96\n"),
    ] {
        for ranks in [1, 3] {
            assert_eq!(folder.run_on(Ranks::Threads(ranks), job).succeeded().stdout, text, "{job}");
        }
    }
}

#[test]
fn the_report_has_the_region_and_the_closest_pair() {
    let folder = Folder::new();
    folder.write("p.csv", KITE);
    folder.run("neighbours p.csv --report r.json").succeeded();
    assert_eq!(
        folder.json("r.json")["result"]["closest_pair"],
        serde_json::json!({"a": 1, "b": 3, "distance": 0.0})
    );
    for (rows, region) in [
        ("1,0,1\n-1,0,-2", "empty"),
        ("1,0,1\n0,1,1", "unbounded"),
        ("1,0,0\n0,1,0\n-1,-1,0", "bounded"),
    ] {
        folder.write("h.csv", rows);
        folder.run("halfspaces h.csv --report r.json").succeeded();
        assert_eq!(folder.json("r.json")["result"]["region"], region);
    }
}

#[test]
fn flat_or_unusable_input_is_named() {
    let folder = Folder::new();
    folder.write("line.csv", "x,y\n0,0\n1,1\n2,2\n");
    folder.write("flat.csv", "x,y,z\n0,0,1\n1,0,1\n0,1,1\n1,1,1\n");
    folder.write("wide.csv", "1,2,3,4,5\n");
    let outcome = folder.run("delaunay line.csv").ended(0, "line.csv: all points lie on one line");
    assert_eq!(outcome.stdout, "a,b,c\n");
    for ranks in Ranks::all(&[3]) {
        folder.assert_refused(ranks, "", "hull flat.csv -o h.csv", 3, &["flat.csv", "dimension 2"]);
        folder.assert_refused(
            ranks,
            "",
            "halfspaces wide.csv -o h.csv",
            3,
            &["wide.csv", "5 columns"],
        );
    }
    folder.assert_refused(Ranks::Threads(2), "", "hull flat.csv -o h.geojson", 2, &["planar"]);
}

/// Runs `job` everywhere, and has `verify` check the one result.
fn assert_same_and_right(folder: &Folder, job: &str, more: &str) {
    let results = [Ranks::Threads(1), Ranks::Threads(7)]
        .into_iter()
        .chain(Ranks::all(&[4]).pop())
        .map(|ranks| {
            folder.run_on(ranks, &format!("{job} -o out.csv --report r.json {more}")).succeeded();
            let picture = more.split(' ').skip(1).map(|name| folder.read(name));
            (
                folder.read("out.csv"),
                Vec::from_iter(picture),
                folder.json("r.json")["result"].clone(),
            )
        });
    let results = Vec::from_iter(results);
    assert!(
        results[0].0.len() > 100 && results.iter().all(|result| *result == results[0]),
        "{job}"
    );
    folder.run(&format!("verify {job} out.csv")).succeeded();
}

#[test]
fn the_bytes_are_the_same_on_threads_and_under_mpirun() {
    let folder = Folder::new();
    for (job, kind) in [
        ("hull", "points-circle"),
        ("hull", "points-sphere"),
        ("halfspaces", "halfplanes"),
        ("halfspaces", "halfspaces"),
        ("delaunay", "points-grid"),
        ("voronoi", "points-clusters"),
        ("neighbours", "points-grid"),
        ("spanning-tree", "points"),
        ("triangulate --delaunay", "star"),
    ] {
        folder.run(&format!("generate {kind} -n 1500 -o in.npy")).succeeded();
        let plot = if kind == "halfspaces" { "" } else { "--plot out.svg" };
        assert_same_and_right(&folder, &format!("{job} in.npy"), plot);
    }
}

#[test]
fn rounds_do_not_grow_and_no_rank_gets_much_more_than_its_share() {
    let folder = Folder::new();
    for (job, kind) in
        [("delaunay", "points-clusters"), ("delaunay", "points-circle"), ("hull", "points-sphere")]
    {
        let [small, large] = [4000, 40_000].map(|count| {
            folder.run(&format!("generate {kind} -n {count} -o in.npy")).succeeded();
            folder
                .run_on(Ranks::Threads(8), &format!("{job} in.npy -o /dev/null --report r.json"))
                .succeeded();
            folder.json("r.json")
        });
        assert_eq!(small["rounds"], large["rounds"], "{job} {kind}");
        for step in large["supersteps"].as_array().unwrap() {
            let most = if step["name"] == "sort rows" { 3.5 } else { 2.0 } * 40_000.0 / 8.0;
            assert!(step["items"]["max"].as_f64().unwrap() < most, "{job} {kind}: {step}");
        }
    }
}

#[test]
#[ignore = "needs CGMGEO_DATA"]
fn eurasia_runs_whole() {
    let folder = crate::real_maps::with_map("eurasia");
    for job in ["hull", "delaunay", "triangulate --delaunay"] {
        crate::real_maps::result(&folder, &format!("{job} map.wkt"), &[1, 6].map(Ranks::Threads));
    }
}
