//! Tests that run the program as a user does, on threads and under a real `mpirun`.

mod failures;
mod generate;
mod harness;
mod launch;
