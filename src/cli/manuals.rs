//! `cgmgeo completions` and `cgmgeo man`, both made from the definition of the command line.

use super::{Arguments, fail, refuse};
use crate::util::error::{Error, cause_of};
use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use std::io::{self, Write};

/// Print a script that completes commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  source <(cgmgeo completions bash)
  cgmgeo completions fish > ~/.config/fish/completions/cgmgeo.fish")]
pub(super) struct Completions {
    /// The shell
    shell: Shell,
}

/// Print the manual page
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cgmgeo man | man -l -
  cgmgeo man > ~/.local/share/man/man1/cgmgeo.1")]
pub(super) struct Manual {}

impl Completions {
    pub fn run(&self) -> u8 {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "cgmgeo", &mut script);
        print(&script)
    }
}

impl Manual {
    pub fn run(&self) -> u8 {
        print(page().expect("memory takes any text").as_bytes())
    }
}

/// One page, with a section for each command.
fn page() -> io::Result<String> {
    let section = |render: &dyn Fn(&mut Vec<u8>) -> io::Result<()>| {
        let mut bytes = Vec::new();
        render(&mut bytes).map(|()| String::from_utf8_lossy(&bytes).into_owned())
    };
    let examples = |command: &clap::Command| {
        let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let text = text.replace('\\', "\\e").replace('-', "\\-").replace('\n', "\n\\&");
        format!(".PP\n.nf\n{text}\n.fi\n")
    };
    let program = Arguments::command().disable_help_subcommand(true);
    let man = Man::new(program.clone());
    let mut page = section(&|out| {
        man.render_title(out)?;
        man.render_name_section(out)?;
        man.render_synopsis_section(out)?;
        man.render_options_section(out)
    })? + &examples(&program);
    for command in program.get_subcommands() {
        let name = format!("cgmgeo {}", command.get_name());
        let man = Man::new(command.clone().bin_name(&name).disable_help_flag(true));
        let body = section(&|out| {
            man.render_description_section(out)?;
            man.render_synopsis_section(out)?;
            man.render_options_section(out)
        })?;
        page += &format!(".SH \"{}\"\n", name.to_uppercase());
        page +=
            &(body.replace(".SH DESCRIPTION\n", "").replace(".SH ", ".SS ") + &examples(command));
    }
    Ok(page)
}

fn print(text: &[u8]) -> u8 {
    let mut status = 0;
    refuse(0, || {
        let mut out = io::stdout();
        let written = out.write_all(text).and_then(|()| out.flush());
        if let Some(error) = written.err().filter(|e| e.kind() != io::ErrorKind::BrokenPipe) {
            let cause = cause_of(&error);
            status = fail(&Error::failed(format!("standard output: cannot write: {cause}")));
        }
    });
    status
}
