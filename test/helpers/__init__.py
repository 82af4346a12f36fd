"""What several test files share. `test` is on the path, so this is `helpers`."""
