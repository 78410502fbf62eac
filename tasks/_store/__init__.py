"""Where runs and their artifacts are kept. Start at `objects.py`.

Places     workspace, archive, lease, removals
Artifacts  codec, tables, layout, tags, format1
"""
