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
  timer = {
    OnCalendar = "daily";
    # A laptop is rarely awake at midnight.
    Persistent = true;
  };
}
