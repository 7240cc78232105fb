def read_policy_file(): pass
