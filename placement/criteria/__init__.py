"""Given a layout and a world: where does it fall short, and by how much?"""
