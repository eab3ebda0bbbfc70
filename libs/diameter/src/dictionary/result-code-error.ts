import type { Avp } from '../codec/avp';
import { Base } from './base';

/** Thrown while a request is served, to have it answered with this Result-Code and Error-Message: RFC 6733 7. */
export class ResultCodeError extends Error {
  constructor(
    readonly resultCode: number,
    message: string,
    /** For Failed-AVP: RFC 6733 7.5. */
    readonly failed?: Avp,
  ) {
    super(message);
  }

  /** What the answer says of the error. */
  get avps(): Avp[] {
    const { failed } = this;
    return [
      Base.ResultCode.of(this.resultCode),
      Base.ErrorMessage.of(this.message),
      ...(failed ? [Base.FailedAvp.of([failed])] : []),
    ];
  }
}
