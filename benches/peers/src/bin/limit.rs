//! What no sweep can avoid: read the input, sort its points by x once, write as much as the job.

use peers::{NpyWriter, for_each_ring, read_npy};

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [bytes, inputs @ .., output] = &arguments[..] else {
        panic!("usage: limit BYTES INPUT... OUTPUT.npy")
    };
    let mut keys: Vec<(f64, u32)> = Vec::new();
    let mut add = |points: &[[f64; 2]]| {
        let ids = keys.len() as u32..;
        keys.extend(points.iter().zip(ids).map(|(point, id)| (point[0], id)));
    };
    for input in inputs {
        if input.ends_with(".wkt") {
            for_each_ring(input, &mut add);
        } else {
            add(&read_npy(input));
        }
    }
    radsort::sort_by_key(&mut keys, |key| key.0);

    let mut file = NpyWriter::create(output);
    let rows = bytes.parse::<usize>().expect("a number of bytes") / 8;
    keys.iter().cycle().take(rows).for_each(|key| file.push([i64::from(key.1)]));
    file.finish("<i8");
}
