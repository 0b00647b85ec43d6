"""The engines. `catalogue` says what each can run, and `runner` what they all offer."""
