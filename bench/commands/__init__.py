"""The wide benchmark: whole commands with their default options, each beside its fastest peer."""
