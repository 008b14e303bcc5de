//! Decides what a miss leads to. Nothing here touches the world.

use super::options::Mode;

/// Whether this load has the right to change the slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Locked,
    /// Another process has the lock.
    Busy,
    ReadOnly,
}

/// The last failure, if nothing has changed since.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LastFailure {
    None,
    BeforeThisLoad,
    /// It is of the evaluation that this load has waited for.
    DuringThisLoad,
}

#[derive(Clone, Copy, Debug)]
pub struct Situation {
    pub mode: Mode,
    pub access: Access,
    /// Whether the user wants an evaluation, whatever the inputs say.
    pub is_demanded: bool,
    pub has_worker: bool,
    pub last_failure: LastFailure,
    /// Whether another checkout has a generation that is fresh here.
    pub can_adopt: bool,
    /// Whether another checkout is evaluating what will most likely be fresh here.
    pub is_twin_coming: bool,
    /// Whether the substituters are to be asked for the shell.
    pub can_download: bool,
    /// Whether a person is waiting for a shell that has most likely not changed.
    pub can_check_later: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Keep the last shell until the user asks for a reload.
    HoldBack,
    /// Let another process finish, and then look again.
    Wait,
    /// Show the last failure, and keep the last shell.
    FallBack,
    /// Take over another checkout's generation.
    Adopt,
    /// Look for the shell in a binary cache.
    Download,
    /// Load the last shell as fresh, and let a worker check it.
    CheckLater,
    /// Leave the evaluation to a worker.
    Delegate,
    Evaluate,
}

pub fn decide(situation: Situation) -> Action {
    let Situation {
        mode,
        access,
        last_failure,
        ..
    } = situation;
    let would_adopt = situation.can_adopt && !situation.is_demanded && access == Access::Locked;
    let would_check_later =
        situation.can_check_later && !situation.is_demanded && last_failure == LastFailure::None;
    match (mode, access) {
        (Mode::Manual, _) => Action::HoldBack,
        // A worker could not store its result, so it would be of no use.
        (_, Access::ReadOnly) => Action::Evaluate,
        _ if would_check_later && !would_adopt => Action::CheckLater,

        (Mode::Background, _) if situation.has_worker => Action::Delegate,
        (Mode::Background, _) if last_failure != LastFailure::None => Action::FallBack,
        (Mode::Background, _) if would_adopt => Action::Adopt,
        (Mode::Background, _) => Action::Delegate,

        (Mode::Blocking, Access::Busy) => Action::Wait,
        (Mode::Blocking, _) if last_failure == LastFailure::DuringThisLoad => Action::FallBack,
        (Mode::Blocking, _) if situation.is_demanded => Action::Evaluate,
        (Mode::Blocking, _) if would_adopt => Action::Adopt,
        (Mode::Blocking, _) if situation.is_twin_coming => Action::Wait,
        (Mode::Blocking, _) if situation.can_download => Action::Download,
        (Mode::Blocking, _) => Action::Evaluate,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decide_when(mode: Mode, change: impl FnOnce(&mut Situation)) -> Action {
        let mut situation = Situation {
            mode,
            access: Access::Locked,
            is_demanded: false,
            has_worker: false,
            last_failure: LastFailure::None,
            can_adopt: false,
            is_twin_coming: false,
            can_download: false,
            can_check_later: false,
        };
        change(&mut situation);
        decide(situation)
    }

    #[test]
    fn each_mode_has_its_own_answer_to_a_plain_miss() {
        assert_eq!(decide_when(Mode::Blocking, |_| {}), Action::Evaluate);
        assert_eq!(decide_when(Mode::Background, |_| {}), Action::Delegate);
        assert_eq!(
            decide_when(Mode::Manual, |it| it.can_adopt = true),
            Action::HoldBack
        );
    }

    #[test]
    fn only_a_blocking_load_waits() {
        let busy = |it: &mut Situation| it.access = Access::Busy;
        assert_eq!(decide_when(Mode::Blocking, busy), Action::Wait);
        assert_eq!(decide_when(Mode::Background, busy), Action::Delegate);
    }

    #[test]
    fn a_read_only_cache_has_no_use_for_a_worker() {
        let action = decide_when(Mode::Background, |it| it.access = Access::ReadOnly);
        assert_eq!(action, Action::Evaluate);
    }

    #[test]
    fn a_blocking_load_retries_a_failure_unless_it_has_just_waited_for_it() {
        let earlier = |it: &mut Situation| it.last_failure = LastFailure::BeforeThisLoad;
        let awaited = |it: &mut Situation| it.last_failure = LastFailure::DuringThisLoad;
        assert_eq!(decide_when(Mode::Blocking, earlier), Action::Evaluate);
        assert_eq!(decide_when(Mode::Blocking, awaited), Action::FallBack);
        assert_eq!(decide_when(Mode::Background, earlier), Action::FallBack);
    }

    #[test]
    fn the_nearest_source_of_a_shell_comes_first() {
        let sources = |it: &mut Situation| {
            it.can_download = true;
            it.is_twin_coming = true;
        };
        assert_eq!(
            decide_when(Mode::Blocking, |it| it.can_download = true),
            Action::Download
        );
        assert_eq!(decide_when(Mode::Blocking, sources), Action::Wait);
        assert_eq!(decide_when(Mode::Background, sources), Action::Delegate);
        let demanded = decide_when(Mode::Blocking, |it| {
            sources(it);
            it.is_demanded = true;
        });
        assert_eq!(demanded, Action::Evaluate);
    }

    #[test]
    fn a_shell_is_checked_later_only_while_nothing_speaks_against_it() {
        let decide_with = |change: fn(&mut Situation)| {
            decide_when(Mode::Blocking, |it| {
                it.can_check_later = true;
                change(it);
            })
        };
        assert_eq!(
            decide_with(|it| it.access = Access::Busy),
            Action::CheckLater
        );
        assert_eq!(decide_with(|it| it.can_adopt = true), Action::Adopt);
        assert_eq!(decide_with(|it| it.is_demanded = true), Action::Evaluate);
        assert_eq!(
            decide_with(|it| it.last_failure = LastFailure::BeforeThisLoad),
            Action::Evaluate
        );
    }

    #[test]
    fn a_demand_rules_out_adoption() {
        for mode in [Mode::Blocking, Mode::Background] {
            assert_eq!(decide_when(mode, |it| it.can_adopt = true), Action::Adopt);
            let action = decide_when(mode, |it| {
                it.can_adopt = true;
                it.is_demanded = true;
            });
            assert_ne!(action, Action::Adopt);
        }
    }
}
