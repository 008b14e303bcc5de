# The daily `nixkeep gc` that the modules schedule, given `programs.nixkeep`.
{ package, gc, ... }:
{
  description = "Drop the GC roots of unused nixkeep shells";
  command = [
    "${package}/bin/nixkeep"
    "gc"
    "--older-than"
    gc.olderThan
  ];
  # For systemd.
  timer = {
    OnCalendar = "daily";
    # A laptop is rarely awake at midnight.
    Persistent = true;
  };
  # For launchd, which makes up for a run missed in sleep, but not for one missed while switched off.
  calendar = [
    {
      Hour = 12;
      Minute = 0;
    }
  ];
}
