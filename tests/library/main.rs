//! The library as a simulation code uses it, through its public interface alone.

#[cfg(feature = "embed")]
mod embed;
mod misuse;
mod operations;

#[path = "../../examples/own_superstep.rs"]
mod own_superstep;

#[test]
fn the_example_of_a_superstep_runs() {
    own_superstep::main();
}
