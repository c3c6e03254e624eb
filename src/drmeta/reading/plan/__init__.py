"""From columns and options to a plan. `_planning` calls the other modules, which settle one matter each."""
