version: v2
modules:
  - path: proto
  # Not part of the contract.
  - path: src/brokers/stan/proto
lint:
  use:
    - STANDARD
    - COMMENT_MESSAGE
    - COMMENT_RPC
    - COMMENT_SERVICE
    - COMMENT_ENUM
breaking:
  use:
    - FILE
