<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- Originating P-CSCF + UE. Injection: caller;callee. -->
<scenario name="caller">
  <nop><action><gettimeofday assign_to="s0,us0"/></action></nop>
  <send retrans="500"><![CDATA[
    INVITE sip:[field1]@ims.test SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Via: SIP/2.0/UDP 127.0.1.1:5060;branch=z9hG4bK-ue-[pid]-[call_number]
    Max-Forwards: 69
    Route: <sip:orig@127.0.0.1:6060;lr;orig>
    From: <sip:[field0]@ims.test>;tag=[pid]c[call_number]
    To: <sip:[field1]@ims.test>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[field0]@[local_ip]:[local_port]>
    P-Asserted-Identity: <sip:[field0]@ims.test>
    P-Charging-Vector: icid-value=[pid]-[call_number]
    Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel"
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 40000 RTP/AVP 97 101
    a=rtpmap:97 AMR-WB/16000
    a=rtpmap:101 telephone-event/16000
    a=sendrecv
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180"><action><gettimeofday assign_to="s1,us1"/><log message="[$s0] [$us0] [$s1] [$us1]"/></action></recv>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 69
    [routes]
    From: <sip:[field0]@ims.test>;tag=[pid]c[call_number]
    To: <sip:[field1]@ims.test>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0

  ]]></send>
  <pause/> <!-- length set by sipp option d -->
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 69
    [routes]
    From: <sip:[field0]@ims.test>;tag=[pid]c[call_number]
    To: <sip:[field1]@ims.test>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
