//! The checkpoint folder.
//!
//! Checkpoint N is the folder `checkpoint-N`, with a part from each worker and a manifest. The
//! manifest is renamed into place last, once the parts and the sinks are synced, so a checkpoint
//! is whole or absent. The one before it is kept too, in case the disk damages the newest.

pub mod manifest;
mod migrate;
pub mod part;
mod stored;

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use onsflow_formats::Name;
use timely_ons::{Channels, OpenIncidents, OpenWindows};

use self::manifest::{Manifest, Unreadable};
use self::migrate::Unsupported;
use self::part::Part;
use crate::console;
use crate::failure::{Failure, Result};
use crate::pipeline::Pipeline;
use crate::pipeline::document::Mistake;

const PREFIX: &str = "checkpoint-";
const MANIFEST: &str = "manifest";

#[derive(Clone, Debug)]
pub struct Store {
    dir: PathBuf,
}

/// A checkpoint whose every file has passed its checksum.
#[derive(Debug)]
pub struct Checkpoint {
    store: Store,
    pub number: u64,
    pub manifest: Manifest,
}

impl Store {
    pub fn new(dir: &Path) -> Self {
        Self {
            dir: dir.to_owned(),
        }
    }

    /// Makes the folder, and claims it for this process of the job until the file is closed.
    pub fn lock(&self, process: usize) -> Result<File> {
        fs::create_dir_all(&self.dir)
            .map_err(Failure::cannot("make the checkpoint folder", &self.dir))?;
        let path = self.dir.join(format!("lock-{process}"));
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(Failure::cannot("open", &path))?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::Error(error)) => Err(Failure::cannot("lock", &path)(error)),
            Err(TryLockError::WouldBlock) => Err(Failure::Running(format!(
                "another job is using the checkpoint folder {}; stop that job, or give this one another `dir`",
                self.dir.display()
            ))),
        }
    }

    fn folder(&self, number: u64) -> PathBuf {
        self.dir.join(format!("{PREFIX}{number:010}"))
    }

    fn part(&self, number: u64, worker: usize) -> PathBuf {
        self.folder(number).join(format!("worker-{worker}"))
    }

    /// The numbers of all checkpoints, whole or not, newest first.
    fn numbers(&self) -> Result<Vec<u64>> {
        let entries = match fs::read_dir(&self.dir) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries.and_then(Iterator::collect::<io::Result<Vec<_>>>),
        };
        let entries = entries.map_err(Failure::cannot("list", &self.dir))?;
        let number = |entry: &fs::DirEntry| {
            entry
                .file_name()
                .to_str()?
                .strip_prefix(PREFIX)?
                .parse()
                .ok()
        };
        let mut numbers: Vec<u64> = entries.iter().filter_map(number).collect();
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        Ok(numbers)
    }

    /// The newest checkpoint that is whole and undamaged.
    pub fn newest(&self) -> Result<Option<Checkpoint>> {
        let mut damaged = false;
        for number in self.numbers()? {
            let folder = self.folder(number);
            match self
                .verify(number)
                .map_err(Failure::cannot("read", &folder))?
            {
                None => {}
                Some(Ok(manifest)) => {
                    return Ok(Some(Checkpoint {
                        store: self.clone(),
                        number,
                        manifest,
                    }));
                }
                Some(Err(Unreadable::Damaged(cause))) => {
                    console::warn(format_args!("passing over {}: {cause}", folder.display()));
                    damaged = true;
                }
                Some(Err(Unreadable::Unsupported(version, why))) => {
                    let (cause, remedy) = match why {
                        Unsupported::Newer => {
                            ("comes from a later release".into(), "upgrade onsflow")
                        }
                        Unsupported::Invalid(cause) => (
                            format!("cannot be read by this release: {cause}"),
                            "run the release that wrote it",
                        ),
                    };
                    return Err(Failure::Running(format!(
                        "{}, of format version {version}, {cause}; {remedy}, or remove {} to start afresh",
                        folder.display(),
                        self.dir.display()
                    )));
                }
            }
        }
        if damaged {
            return Err(Failure::Running(format!(
                "every checkpoint in {} is damaged; restore the folder from a backup, or remove it to start afresh",
                self.dir.display()
            )));
        }
        Ok(None)
    }

    /// `None` if the checkpoint was never completed.
    fn verify(&self, number: u64) -> io::Result<Option<Result<Manifest, Unreadable>>> {
        let manifest = match fs::read(self.folder(number).join(MANIFEST)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            bytes => Manifest::decode(&bytes?),
        };
        for (worker, part) in manifest
            .iter()
            .flat_map(|manifest| manifest.parts.iter().enumerate())
        {
            let cause = match part.verify(&self.part(number, worker)) {
                Ok(true) => continue,
                Ok(false) => "fails its checksum",
                Err(error) if error.kind() == ErrorKind::NotFound => "is missing",
                Err(error) => return Err(error),
            };
            return Ok(Some(Err(Unreadable::Damaged(format!(
                "the part of worker {worker} {cause}"
            )))));
        }
        Ok(Some(manifest))
    }

    /// Makes an empty folder for a checkpoint, in place of any torn ones from that number on.
    pub fn begin(&self, number: u64) -> Result<()> {
        self.remove(|other| other >= number)?;
        fs::create_dir(self.folder(number)).map_err(Failure::cannot("make", &self.folder(number)))
    }

    /// Writes one worker's part, and returns what syncs it.
    pub fn write_part(
        &self,
        number: u64,
        worker: usize,
        channels: &Channels<Name>,
        windows: &[OpenWindows<Name, Name>],
        incidents: Option<&OpenIncidents<Name>>,
    ) -> Result<(Part, impl FnOnce() -> Result<()> + use<>)> {
        if !self.folder(number).is_dir() {
            let dir = self.dir.display();
            return Err(Failure::Running(format!(
                "{dir} is gone, or is not the folder that process 0 sees; all processes must share it"
            )));
        }
        let path = self.part(number, worker);
        let (part, file) = Part::write(&path, channels, windows, incidents)
            .map_err(Failure::cannot("write the checkpoint", &path))?;
        Ok((part, move || {
            file.sync_all()
                .map_err(Failure::cannot("write the checkpoint", &path))
        }))
    }

    /// Completes a checkpoint whose parts are synced, and removes all before the previous one.
    pub fn commit(&self, number: u64, manifest: &Manifest) -> Result<()> {
        let folder = self.folder(number);
        let write = || {
            let draft = folder.join("manifest.draft");
            let mut file = File::create(&draft)?;
            file.write_all(manifest.encode()?.as_bytes())?;
            file.sync_all()?;
            fs::rename(draft, folder.join(MANIFEST))?;
            [&folder, &self.dir]
                .into_iter()
                .try_for_each(|dir| File::open(dir)?.sync_all())
        };
        write().map_err(Failure::cannot("write the checkpoint", &folder))?;
        self.remove(|other| other + 1 < number)
    }

    fn remove(&self, unwanted: impl Fn(u64) -> bool) -> Result<()> {
        for folder in self
            .numbers()?
            .into_iter()
            .filter(|&number| unwanted(number))
            .map(|number| self.folder(number))
        {
            // Without its manifest, a half-removed checkpoint counts as absent and not as damaged.
            _ = fs::remove_file(folder.join(MANIFEST));
            fs::remove_dir_all(&folder).map_err(Failure::cannot("remove", &folder))?;
        }
        Ok(())
    }
}

impl Checkpoint {
    /// The checkpoint that `pipeline` goes on from, if it has one.
    pub fn of(pipeline: &Pipeline) -> Result<Option<Self>> {
        let Some(checkpointing) = &pipeline.checkpoint else {
            return Ok(None);
        };
        let checkpoint = Store::new(&checkpointing.dir).newest()?;
        if let Some((key, was)) = checkpoint
            .as_ref()
            .and_then(|found| found.manifest.conflict(pipeline))
        {
            let dir = checkpointing.dir.display();
            let cause = format!(
                "the checkpoint in {dir} was made with {was}; change the setting back, or remove {dir} to start afresh"
            );
            return Err(pipeline.document.blame(Mistake::new(key, cause)));
        }
        Ok(checkpoint)
    }

    /// Gives one worker its share. What the checkpoint has no section for starts empty.
    pub fn restore<'a>(
        &self,
        channels: &Channels<Name>,
        windows: impl Iterator<Item = (&'a str, &'a OpenWindows<Name, Name>)>,
        incidents: Option<&OpenIncidents<Name>>,
    ) -> Result<()> {
        if self.manifest.is_blank() {
            return Ok(());
        }
        let section = |name| {
            self.manifest
                .aggregates
                .iter()
                .position(|saved| saved.name == name)
        };
        let windows: Vec<_> = windows
            .filter_map(|(name, windows)| Some((section(name)?, windows)))
            .collect();
        self.manifest
            .parts
            .iter()
            .enumerate()
            .try_for_each(|(worker, part)| {
                let path = self.store.part(self.number, worker);
                part.restore(&path, channels, &windows, incidents)
                    .map_err(Failure::cannot("restore", &path))
            })
    }
}
