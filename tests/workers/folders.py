def contents(folder):
    """Each file's bytes, by its place in the folder."""
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*") if x.is_file()}
