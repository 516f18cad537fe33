//! Tests that run the program as a user does, on threads and under a real `mpirun`.

mod arrangement;
mod bad_input;
mod crowded;
mod failures;
mod generate;
mod harness;
mod inputs;
mod launch;
#[cfg(feature = "mpi")]
mod library;
mod locate;
mod outputs;
mod point_sets;
mod real_maps;
mod report;
mod same_bytes;
mod scale;
mod verify;
