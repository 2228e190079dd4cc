//! Finding this process's partitions and where to read them, and committing offsets to a group.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use krafka::KrafkaError;
use krafka::admin::{
    AdminClient, AlterConsumerGroupOffsetsOptions, DescribeTopicsOptions, ListOffsetsOptions,
    OffsetSpec,
};
use krafka::consumer::TopicPartition;
use onsflow_formats::MessageBatch;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::Key;
use super::fetcher::{Fetcher, Stop};
use super::inbox::{Activity, Place, Shared};
use crate::kafka::Start;
use crate::kafka::client;
use crate::source::{Notice, Share};

/// How often new partitions and new leaders are looked for.
const SURVEY_PAUSE: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const COMMIT_PAUSE: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(10);

/// Why a survey is incomplete.
enum Setback {
    Passing(String),
    Fatal(String),
}

pub(super) struct Supervisor {
    shared: Arc<Shared>,
    share: Share,
    /// The topics in which the job has begun, or which came after it. A partition that is added to
    /// one is read from its first message, whatever `start` says.
    begun: BTreeSet<String>,
    /// The partitions of each broker, in order, that a fetcher was started for.
    fetching: BTreeMap<i32, Vec<Key>>,
    fetchers: JoinSet<Stop>,
    out_of_range: BTreeSet<Key>,
    /// Whether the brokers have let it read. A refusal after that may pass.
    admitted: bool,
}

impl Supervisor {
    pub fn new(shared: Arc<Shared>, share: Share, begun: BTreeSet<String>) -> Self {
        Self {
            shared,
            share,
            begun,
            fetching: BTreeMap::new(),
            fetchers: JoinSet::new(),
            out_of_range: BTreeSet::new(),
            admitted: false,
        }
    }

    /// Runs until the source is closed, or has failed.
    pub async fn run(mut self) {
        let shared = Arc::clone(&self.shared);
        let admin = tokio::select! {
            () = shared.closed.notified() => return,
            connected = self.connect() => match connected {
                Ok(admin) => admin,
                Err(cause) => return shared.fail(cause),
            },
        };
        tokio::select! {
            () = shared.closed.notified() => drop(commit(&shared, &admin).await),
            cause = self.supervise(&admin) => shared.fail(cause),
            () = keep_committing(&shared, &admin) => {}
        }
    }

    async fn connect(&self) -> Result<AdminClient, String> {
        let mut pause = FIRST_PAUSE;
        loop {
            let connected = self.shared.client.builder().connect().await;
            match connected.map_err(|error| self.weigh(&error)) {
                Ok(kafka) => return Ok(kafka.admin()),
                Err(Setback::Fatal(cause)) => return Err(cause),
                Err(Setback::Passing(cause)) => self.shared.stumble(Activity::Finding, &cause),
            }
            sleep(pause).await;
            pause = SURVEY_PAUSE.min(2 * pause);
        }
    }

    fn weigh(&self, error: &KrafkaError) -> Setback {
        if client::is_refusal(error) && !self.admitted {
            Setback::Fatal(client::explain(error))
        } else {
            Setback::Passing(client::explain(error))
        }
    }

    /// Returns only with the cause of a failure.
    async fn supervise(&mut self, admin: &AdminClient) -> String {
        let mut pause = FIRST_PAUSE;
        loop {
            match self.survey(admin).await {
                Ok(()) => {
                    self.shared.recover(Activity::Finding);
                    (self.admitted, pause) = (true, SURVEY_PAUSE);
                }
                Err(Setback::Passing(cause)) => {
                    self.shared.stumble(Activity::Finding, &cause);
                    pause = SURVEY_PAUSE.min(2 * pause);
                }
                Err(Setback::Fatal(cause)) => return cause,
            }
            let stop = tokio::select! {
                () = sleep(pause) => continue,
                Some(stop) = self.fetchers.join_next() => stop,
            };
            match stop {
                Ok(Stop::OutOfRange(keys)) => self.out_of_range.extend(keys),
                Ok(Stop::Unreadable(cause)) => return cause,
                Err(panic) => return panic.to_string(),
            }
            self.stop_fetching().await;
        }
    }

    /// Sees to it that each partition is fetched from its leader. One that cannot be, for now,
    /// holds up no other.
    async fn survey(&mut self, admin: &AdminClient) -> Result<(), Setback> {
        let shared = Arc::clone(&self.shared);
        let options = DescribeTopicsOptions::default().timeout(TIMEOUT);
        let names: Vec<_> = shared.settings.topic.names().map(String::from).collect();
        let topics = admin.describe_topics(names, options).await;
        let topics = topics.map_err(|error| self.weigh(&error))?;
        let (mut leaders, mut outcome) = (BTreeMap::<_, Vec<_>>::new(), Ok(()));
        let mut set_back = |setback| match setback {
            Setback::Fatal(_) => Err(setback),
            Setback::Passing(_) => {
                outcome = Err(setback);
                Ok(())
            }
        };
        for (name, topic) in BTreeMap::from_iter(topics) {
            let mut topic = match topic {
                Ok(topic) => topic,
                Err(error) if is_unknown_topic(&error) => {
                    set_back(Setback::Passing(format!("there is no topic {name}")))?;
                    self.begun.insert(name);
                    continue;
                }
                Err(error) => {
                    set_back(self.weigh(&error))?;
                    // What is being fetched goes on.
                    for (leader, keys) in &self.fetching {
                        let own = keys.iter().filter(|key| *key.topic == name).cloned();
                        own.for_each(|key| leaders.entry(*leader).or_default().push(key));
                    }
                    continue;
                }
            };
            let id = Some(topic.topic_id).filter(|id| *id != [0; 16]);
            let id = id.map(|id| BASE64_URL_SAFE_NO_PAD.encode(id).into());
            let mut all_placed = true;
            topic.partitions.sort_by_key(|found| found.partition);
            for found in topic.partitions {
                let key = Key {
                    topic: name.as_str().into(),
                    number: found.partition,
                };
                if key.owner(self.share) != self.share.index {
                    continue;
                }
                let placed = match found.leader {
                    Some(leader) => self.place(admin, &key, &id).await.map(|()| leader),
                    None => Err(Setback::Passing(format!("{} has no leader", key.label()))),
                };
                all_placed &= placed.is_ok();
                match placed {
                    Ok(leader) => leaders.entry(leader).or_default().push(key),
                    Err(setback) => set_back(setback)?,
                }
            }
            if all_placed {
                self.begun.insert(name);
            }
        }
        if leaders != self.fetching {
            self.stop_fetching().await;
            self.start_fetching(leaders);
        }
        outcome
    }

    /// Settles where to fetch a partition from, if it is new or its place is gone.
    async fn place(
        &mut self,
        admin: &AdminClient,
        key: &Key,
        topic_id: &Option<Arc<str>>,
    ) -> Result<(), Setback> {
        let fetched = self.shared.lock().fetched(key);
        let is_replaced = |place: &Place| {
            let ids = place.topic_id.as_ref().zip(topic_id.as_ref());
            ids.is_some_and(|(known, now)| known != now)
        };
        let (label, settings) = (key.label(), &self.shared.settings);
        let next = match fetched {
            None if settings.start == Start::Latest && !self.begun.contains(&*key.topic) => {
                self.offset(admin, key, OffsetSpec::Latest).await?
            }
            None => self.offset(admin, key, OffsetSpec::Earliest).await?,
            Some(place) if is_replaced(&place) || self.out_of_range.contains(key) => {
                let earliest = self.offset(admin, key, OffsetSpec::Earliest).await?;
                let loss = loss(&label, place.next, earliest, is_replaced(&place));
                if !settings.skip_expired {
                    return Err(Setback::Fatal(format!(
                        "{loss}; set `skip_expired = true` to go on from offset {earliest}"
                    )));
                }
                let warning = format!("{loss}; going on from offset {earliest}");
                self.shared.notify(Notice::Warning(warning));
                self.stop_fetching().await;
                self.out_of_range.remove(key);
                earliest
            }
            Some(_) => return Ok(()),
        };
        let info = format!("reading {label} from offset {next}");
        self.shared.notify(Notice::Info(info));
        let topic_id = topic_id.clone();
        let (none, place) = (MessageBatch::default(), Place { topic_id, next });
        self.shared.push(key, none, place).await;
        Ok(())
    }

    async fn offset(&self, admin: &AdminClient, key: &Key, at: OffsetSpec) -> Result<i64, Setback> {
        let options = ListOffsetsOptions::default().read_committed(true);
        let listed = admin.list_offsets([(key.into(), at)], options.timeout(TIMEOUT));
        let listed = listed.await.map(|listed| listed.into_values().next());
        match listed.and_then(Option::transpose) {
            Ok(Some(listed)) if listed.offset >= 0 => Ok(listed.offset),
            Ok(_) => Err(Setback::Passing(format!("{} has no offsets", key.label()))),
            Err(error) => Err(self.weigh(&error)),
        }
    }

    async fn stop_fetching(&mut self) {
        self.fetchers.shutdown().await;
        for leader in std::mem::take(&mut self.fetching).into_keys() {
            self.shared.recover(Activity::Fetching(leader));
        }
    }

    fn start_fetching(&mut self, leaders: BTreeMap<i32, Vec<Key>>) {
        for (&leader, keys) in &leaders {
            let inbox = self.shared.lock();
            let with_place = |key: &Key| Some((key.clone(), inbox.fetched(key)?));
            let fetcher = Fetcher {
                shared: Arc::clone(&self.shared),
                leader,
                partitions: keys.iter().filter_map(with_place).collect(),
            };
            self.fetchers.spawn(fetcher.run());
        }
        self.fetching = leaders;
    }
}

fn is_unknown_topic(error: &KrafkaError) -> bool {
    use krafka::error::ErrorCode::UnknownTopicOrPartition;
    match error {
        KrafkaError::Broker { code, .. } => *code == UnknownTopicOrPartition,
        error => matches!(error, KrafkaError::UnknownTopic { .. }),
    }
}

/// Says why a partition cannot be read from `next`.
fn loss(label: &str, next: i64, earliest: i64, is_replaced: bool) -> String {
    if is_replaced {
        format!(
            "the topic of {label} is not the one that was read up to offset {next}, but a new one of its name"
        )
    } else if next < earliest {
        let last = earliest - 1;
        format!("offsets {next} to {last} of {label} expired before they were read")
    } else {
        format!("{label} was read up to offset {next}, and has since been cut short or made anew")
    }
}

async fn keep_committing(shared: &Shared, admin: &AdminClient) {
    let mut warned = false;
    loop {
        sleep(COMMIT_PAUSE).await;
        if let Err(error) = commit(shared, admin).await
            && !std::mem::replace(&mut warned, true)
        {
            shared.notify(Notice::Warning(format!(
                "cannot commit offsets to {}, so the group's lag may be overstated: {}",
                shared.settings.brokers,
                client::explain(&error)
            )));
        }
    }
}

/// Gives the group the offsets that are safe. Those that it does not take are kept for next time.
async fn commit(shared: &Shared, admin: &AdminClient) -> Result<(), KrafkaError> {
    let sent = shared.lock().uncommitted.clone();
    let Some(group) = shared.settings.group.as_ref().filter(|_| !sent.is_empty()) else {
        return Ok(());
    };
    let offsets: Vec<(TopicPartition, _)> =
        sent.iter().map(|(key, next)| (key.into(), *next)).collect();
    let options = AlterConsumerGroupOffsetsOptions::default().timeout(TIMEOUT);
    let outcomes = admin.alter_consumer_group_offsets(group, offsets, options);
    outcomes.await?.into_values().collect::<Result<(), _>>()?;
    let mut inbox = shared.lock();
    inbox
        .uncommitted
        .retain(|key, next| sent.get(key) != Some(next));
    Ok(())
}
