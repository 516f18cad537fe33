//! How much memory a rank may use, and where rows go that do not fit.

use crate::cgm::Comm;
use crate::io::host_name;
use crate::util::spill::Spill;
use rustix::process::{Resource, getrlimit};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

#[derive(Clone, Copy, clap::Args)]
pub(super) struct Memory {
    /// The memory that each rank may use, such as 500M or 4G [default: its share of the node's, the
    /// cgroup's, Slurm's or the process's limit]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
}

pub(super) fn parse_size(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_uppercase();
    let text = text.trim_end_matches('B').trim_end_matches('I');
    let power = text.chars().last().and_then(|unit| "KMGT".find(unit)).map_or(0, |index| index + 1);
    let number = text[..text.len() - power.min(1)].trim().parse::<f64>().ok();
    let bytes = number.map(|number| number * 1024f64.powi(power as i32));
    let bytes = bytes.filter(|bytes| bytes.is_finite() && *bytes >= 1.0);
    bytes.map(|bytes| bytes as u64).ok_or("expected a size such as 500M or 4G")
}

impl Memory {
    /// The bytes for each rank: the least of all, so that all decide alike. One round.
    pub fn per_rank(&self, comm: &Comm) -> u64 {
        let key = |process: Option<u32>| {
            let mut hasher = DefaultHasher::new();
            (host_name(), process).hash(&mut hasher);
            hasher.finish()
        };
        // Each limit is shared by the ranks with its key: this one, a node's, or a process's.
        let limits = match self.memory {
            Some(given) => vec![[comm.rank() as u64, given]],
            None => {
                vec![[key(None), node_limit()], [key(Some(std::process::id())), process_limit()]]
            }
        };
        let mut limits = comm.all_gather_lists(&limits).items;
        limits.sort_unstable();
        let shares =
            limits.chunk_by(|a, b| a[0] == b[0]).map(|ranks| ranks[0][1] / ranks.len() as u64);
        shares.min().expect("there is a rank")
    }

    /// Rows that do not fit go beside the output, where there is room for them if for it.
    pub fn spill(&self, comm: &Comm, output: Option<&Path>) -> Spill {
        let is_file = |path: &&Path| {
            path.as_os_str() != "-" && path.metadata().map_or(true, |found| found.is_file())
        };
        let beside = output
            .filter(is_file)
            .and_then(|path| Some(std::path::absolute(path).ok()?.parent()?.to_owned()));
        Spill { folder: beside.unwrap_or_else(std::env::temp_dir), memory: self.per_rank(comm) }
    }
}

/// What `ulimit -v` and `ulimit -d` allow, as PBS sets them for `pvmem` and `pmem`.
fn process_limit() -> u64 {
    let limit = |resource| getrlimit(resource).current.unwrap_or(u64::MAX);
    limit(Resource::As).min(limit(Resource::Data))
}

/// The least of the limits on this node's ranks together.
fn node_limit() -> u64 {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let number = |text: String| text.trim().parse::<u64>().ok();
    let variable = |name| std::env::var(name).ok().and_then(number).filter(|&value| value > 0);
    let per_cpu = variable("SLURM_MEM_PER_CPU").zip(variable("SLURM_CPUS_ON_NODE"));
    let slurm = variable("SLURM_MEM_PER_NODE").or(per_cpu.map(|(each, cpus)| each * cpus));
    let groups = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let groups =
        groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", path] => Some((format!("/sys/fs/cgroup{path}"), "memory.max")),
            [_, "memory", path] => {
                Some((format!("/sys/fs/cgroup/memory{path}"), "memory.limit_in_bytes"))
            }
            _ => None,
        });
    let group_limits = groups.filter_map(|(folder, file)| {
        Path::new(&folder).ancestors().filter_map(|folder| number(read(&folder.join(file))?)).min()
    });
    // SAFETY: `sysconf` only reads its argument. rustix has no portable call for this.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) } as u64;
    let physical = pages.saturating_mul(rustix::param::page_size() as u64);
    group_limits.chain(slurm.map(|megabytes| megabytes << 20)).fold(physical, u64::min)
}

#[cfg(test)]
mod tests {
    #[test]
    fn ranks_that_are_given_different_limits_take_the_least() {
        let given = |rank: usize| super::Memory { memory: [Some(900), Some(7), None][rank] };
        assert_eq!(crate::on_threads(3, |comm| given(comm.rank()).per_rank(comm)), [7; 3]);
    }

    #[test]
    fn sizes_are_read_as_people_type_them() {
        for (text, bytes) in
            [("100", 100), ("2k", 2048), ("1.5 GiB", 3 << 29), ("4GB", 4 << 30), ("7M", 7 << 20)]
        {
            assert_eq!(super::parse_size(text), Ok(bytes), "{text}");
        }
        for text in ["", "G", "0", "-1M", "lots", "inf", "4é"] {
            assert!(super::parse_size(text).is_err(), "{text}");
        }
    }
}
