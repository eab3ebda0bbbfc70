<?xml version="1.0" encoding="UTF-8"?>
<!-- A phone registers. Injection: user;[authentication ...] keyword;port of its contact. -->
<scenario name="register">
  <nop><action><gettimeofday assign_to="s,us"/><log message="started [call_id] [$s] [$us]"/></action></nop>
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@ims.example.org>;tag=[call_number]
    To: <sip:[field0]@ims.example.org>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[field0]@[local_ip]:[field2];transport=[transport]>;expires=3600
    Supported: path
    Authorization: Digest username="[field0]@ims.example.org",realm="ims.example.org",uri="sip:ims.example.org",nonce="",response=""
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example.org SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[field0]@ims.example.org>;tag=[call_number]
    To: <sip:[field0]@ims.example.org>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[field0]@[local_ip]:[field2];transport=[transport]>;expires=3600
    Supported: path
    [field1]
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"><action><gettimeofday assign_to="s,us"/><log message="succeeded [call_id] [$s] [$us]"/></action></recv>
</scenario>
