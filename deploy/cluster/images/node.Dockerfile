FROM minbase
# npm trusts the authorities that this machine trusts.
RUN cp -a /programs/node/usr/local/bin /programs/node/usr/local/lib /usr/local/ \
  && cp /host/certs/ca-certificates.crt /etc/
ENV NODE_EXTRA_CA_CERTS=/etc/ca-certificates.crt
