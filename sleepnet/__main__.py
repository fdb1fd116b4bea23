from sleepnet.cli import main

raise SystemExit(main())
