version: v2
clean: true
plugins:
  - local: node_modules/.bin/protoc-gen-ts_proto
    out: build/generated
    strategy: all
    opt:
      - env=node
      - oneof=unions
      - outputServices=generic-definitions
      - outputJsonMethods=false
      - useExactTypes=false
      - exportCommonSymbols=false
      - removeEnumPrefix=true
      - unrecognizedEnum=false
      # A replica that rewrites the state of a later release must not lose the fields that it does not know.
      - unknownFields=true
      # Or every message would have an empty table for them, and so differ from an equal literal.
      - initializeFieldsAsUndefined=false
