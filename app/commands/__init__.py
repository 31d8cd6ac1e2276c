"""The subcommands. Each function with `@command` or `@analysis` in a module here is one."""
