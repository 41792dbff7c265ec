"""Every option: its declaration, its checks, and Ipopt's names for it."""
