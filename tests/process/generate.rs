//! `generate` writes the same bytes however it is run, and refuses options that do not apply.

use crate::harness::{Folder, Ranks};

/// Stored results rely on these never changing: `-n 300 --seed 1`.
const CHECKSUMS: [(&str, &str); 29] = [
    ("short", "997fbecb0d7631a8"),
    ("slanted", "c0cf0b66394c2580"),
    ("horizontal", "f2e6cb13fb4c9b24"),
    ("horizontal-disc", "d3729f80e452286e"),
    ("spanning", "a5bc89266a8aa8b4"),
    ("column", "e72b295fec728438"),
    ("grid", "9dc518d04063e412"),
    ("grid-jittered", "880ce853ca2aacfb"),
    ("random", "1a3125f5ab78d4a5"),
    ("knot", "63215bec6a136323"),
    ("points", "d46cd411bd73cfcb"),
    ("points-disc", "ea2c53ec51b461d8"),
    ("points-spot", "223528a124957ccd"),
    ("star", "ff07810b6fd81e7d"),
    ("comb", "b5410768e7ee03be"),
    ("arch", "6042c50adbe4af8e"),
    ("small-polygons", "99e6c54e1c4c9431"),
    ("points-circle", "7e1dea5e12b43f70"),
    ("points-clusters", "da224032095606e8"),
    ("points-grid", "c70ad4176a1bd316"),
    ("points-cube", "0c19e18a3ebb212f"),
    ("points-ball", "3e4e88718cb58267"),
    ("points-sphere", "9df0f9931d932694"),
    ("lines", "d350341bed7d8ccd"),
    ("lines-grid", "c0d3ab0278143a1b"),
    ("hyperplanes", "ec18c14d127f6090"),
    ("hyperplanes-grid", "ac194f7cadfc03db"),
    ("halfplanes", "c2320d7bd782037a"),
    ("halfspaces", "dc022eefd8eb7c30"),
];

#[test]
fn every_kind_is_fixed_by_its_seed() {
    let folder = Folder::new();
    for (kind, checksum) in CHECKSUMS {
        let text = |ranks, seed: u64| {
            let words = format!("generate {kind} -n 300 --seed {seed} --report r.json");
            folder.run_on(Ranks::Threads(ranks), &words).succeeded().stdout
        };
        let first = text(1, 1);
        assert!(text(7, 1) == first, "{kind}");
        assert_eq!(folder.json("r.json")["result"]["checksum"], checksum, "{kind}");
        assert_eq!(text(2, 2) == first, kind == "arch", "{kind}");
    }
}

#[test]
fn batches_join_up_at_every_rank_count() {
    let folder = Folder::new();
    for (words, file) in [("short -n 2e5", "a.npy"), ("small-polygons -n 13_000", "a.wkt")] {
        let results = Ranks::all(&[1, 3]).into_iter().map(|ranks| {
            folder
                .run_on(ranks, &format!("generate {words} -o {file} --report r.json"))
                .succeeded();
            (folder.read(file), folder.json("r.json")["result"].clone())
        });
        assert!(Vec::from_iter(results).windows(2).all(|pair| pair[0] == pair[1]), "{words}");
    }
}

#[test]
fn orders_hold_the_same_rows() {
    let folder = Folder::new();
    for kind in ["short", "grid", "points"] {
        let rows = |ranks, order: &str| -> Vec<Vec<f64>> {
            let words = format!("generate {kind} -n 500 --order {order}");
            let text = folder.run_on(Ranks::Threads(ranks), &words).succeeded().stdout;
            let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
            text.lines().skip(1).map(row).collect()
        };
        let order = |a: &Vec<f64>, b: &Vec<f64>| {
            let left_end = |row: &[f64]| {
                let ends = row.chunks(2).map(|end| (end[0], end[1]));
                ends.min_by(|a, b| a.partial_cmp(b).unwrap())
            };
            left_end(a).partial_cmp(&left_end(b)).unwrap()
        };
        let shuffled = rows(2, "random");
        let (mut sorted, mut reversed) = (shuffled.clone(), shuffled.clone());
        sorted.sort_by(order);
        reversed.sort_by(|a, b| order(b, a));
        assert!(shuffled.len() == 500 && shuffled != sorted);
        for ranks in [1, 5] {
            assert!(rows(ranks, "sorted") == sorted && rows(ranks, "reversed") == reversed);
        }
    }
}

#[test]
fn options_that_do_not_apply_are_refused() {
    let folder = Folder::new();
    for (words, cause) in [
        ("short -n 1.5", "whole number"),
        ("short -n 1e30", "whole number"),
        ("short -n 5 --length 1", "--length"),
        ("random -n 5 --length nan", "positive"),
        ("lines -n 5 --dimension 3", "--dimension"),
        ("star -n 2", "3 or more"),
        ("star -n 5 --order sorted", "--order"),
        ("small-polygons -n 2 -o a.npy", "one ring"),
        ("points -n 2 -o a.txt", "must end in"),
    ] {
        folder.assert_refused(Ranks::Threads(2), "", &format!("generate {words}"), 2, &[cause]);
    }
}
