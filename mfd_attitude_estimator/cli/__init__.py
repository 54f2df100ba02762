"""The command mfd-attitude. Commands import their work lazily, so that --help is instant."""
