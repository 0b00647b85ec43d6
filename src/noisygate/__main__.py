from noisygate.cli.main import main

raise SystemExit(main())
